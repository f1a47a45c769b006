"""The part of ownCloud's OCS API that lists, makes and removes public links."""

import json
import re
from html import escape

from .exchange import Answer, Problem, Request
from .links import Link, add_link, all_links, remove_link, replace_link
from .login import USERNAME, is_logged_in
from .storage import existing, is_folder, media_type, path_of

SHARES = re.compile(r"apps/files_sharing/api/v1/shares(?:/(\d{1,9}))?")
PUBLIC_LINK, READ_ONLY = 3, 1
NOT_LOGGED_IN = 997
VERSION = {"major": 10, "minor": 15, "micro": 0, "string": "10.15.0", "edition": "Community"}
CAPABILITIES = {"files_sharing": {"api_enabled": True, "public": {"enabled": True, "upload": False}}}


def ocs(request: Request, version: int, name: str) -> Answer:
    """Version 1 tells of a failure only in the body. Version 2 also uses the HTTP status."""
    try:
        code, message, data = 100 if version == 1 else 200, None, _call(request, name)
    except Problem as problem:
        code, message, data = problem.status, str(problem), []
    meta = {"status": "failure" if message else "ok", "statuscode": code, "message": message}
    status = 401 if code == NOT_LOGGED_IN else 200 if version == 1 else code
    headers = {"WWW-Authenticate": 'Basic realm="files"'} if status == 401 else {}
    if request.query.get("format") == "json":
        kind, text = "json", json.dumps({"ocs": {"meta": meta, "data": data}})
    else:
        kind, text = "xml", f'<?xml version="1.0"?>\n{_xml("ocs", {"meta": meta, "data": data})}'
    return Answer(
        status, headers | {"Content-Type": f"application/{kind}; charset=utf-8"}, text.encode(errors="replace")
    )


def _call(request: Request, name: str) -> object:
    if not is_logged_in(request):
        raise Problem("Unauthorised", NOT_LOGGED_IN)
    if name == "cloud/capabilities":
        return {"version": VERSION, "capabilities": CAPABILITIES}
    if not (route := SHARES.fullmatch(name)):
        raise Problem("This server has no such endpoint.", 404)
    method, given = request.method.replace("HEAD", "GET"), request.query | request.form
    if not route[1]:
        if method == "POST":
            return _shown(_create(given), request)
        if method == "GET":
            return [_shown(link, request) for link in _listed(given)]
    elif not (link := _link_numbered(int(route[1]))):
        raise Problem("There is no share with this id.", 404)
    elif method == "GET":
        return [_shown(link, request)]
    elif method == "PUT":
        _refuse_what_is_missing(given)
        replace_link(link._replace(name=given.get("name", link.name), last_day=given.get("expireDate", link.last_day)))
        return _shown(_link_numbered(link.id) or link, request)
    elif method == "DELETE":
        remove_link(link.id)
        return []
    raise Problem(f"This endpoint does not take {method}.", 405)


def _link_numbered(link_id: int) -> Link | None:
    return next((link for link in all_links() if link.id == link_id), None)


def _listed(given: dict[str, str]) -> list[Link]:
    if given.get("shared_with_me") == "true":
        return []
    if not given.get("path"):
        return all_links()
    path = existing(path_of(given["path"]))
    if given.get("subfiles", "").lower() != "true":
        return [link for link in all_links() if link.path == path]
    if not is_folder(path):
        raise Problem("With subfiles, the path must be a folder.")
    return [link for link in all_links() if link.path.parent == path]


def _create(given: dict[str, str]) -> Link:
    if not given.get("path"):
        raise Problem("Give the path of a file or a folder.", 404)
    if given.get("shareType") != str(PUBLIC_LINK):
        raise Problem(f"This server has only public links: give shareType={PUBLIC_LINK}.")
    _refuse_what_is_missing(given)
    return add_link(path_of(given["path"]), given.get("name", ""), given.get("expireDate", ""))


def _refuse_what_is_missing(given: dict[str, str]) -> None:
    """Ignoring these would give a link that is not what was asked for."""
    if given.get("password"):
        raise Problem("This server's links cannot have a password.")
    if given.get("permissions", str(READ_ONLY)) != str(READ_ONLY) or given.get("publicUpload", "").lower() == "true":
        raise Problem("This server's links are read-only.", 403)


def _shown(link: Link, request: Request) -> dict[str, object]:
    return {
        "id": str(link.id),
        "share_type": PUBLIC_LINK,
        "permissions": READ_ONLY,
        "url": link.url(request.origin),
        "token": link.token,
        "name": link.name,
        "path": str(link.path),
        "file_target": f"/{link.path.name}",
        "item_type": "folder" if is_folder(link.path) else "file",
        "mimetype": "httpd/unix-directory" if is_folder(link.path) else media_type(link.path.name),
        "stime": link.made_at,
        "expiration": f"{link.last_day} 00:00:00" if link.last_day else None,
        "share_with": None,
        **dict.fromkeys(("uid_owner", "displayname_owner", "uid_file_owner", "displayname_file_owner"), USERNAME),
    }


def _xml(name: str, value: object) -> str:
    if isinstance(value, dict):
        inside = "\n" + "".join(_xml(key, inner) for key, inner in value.items())
    elif isinstance(value, list):
        inside = "".join(_xml("element", inner) for inner in value)
    else:
        inside = "" if value is None else escape(str(int(value) if isinstance(value, bool) else value))
    return f"<{name}>{inside}</{name}>\n"
