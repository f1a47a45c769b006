"""Changes the share. Every change goes through lighttpd's WebDAV, so that its locks hold for the pages too."""

import posixpath
import re
from pathlib import PurePosixPath
from urllib.parse import quote, unquote, urlsplit

from .exchange import Answer, Problem, Request
from .links import follow_move, forget_deleted
from .login import BASIC
from .storage import TOP, exists, is_folder, path_of

ROOTS = re.compile(r"^/remote\.php/(webdav|dav/files/[^/]+)")
# These belong to one connection, and are not passed on.
OWN_HEADERS = ("connection", "content-length", "transfer-encoding", "expect", "upgrade")


def upload(path: PurePosixPath, content: memoryview) -> None:
    if is_folder(path):
        raise Problem(f'There is a folder named "{path.name}" already.', 409)
    _change("PUT", path, body=content)


def make_folder(path: PurePosixPath) -> None:
    _require_free(path)
    _change("MKCOL", path)


def move(source: PurePosixPath, target: PurePosixPath) -> None:
    _require_free(target)
    if target.is_relative_to(source):
        raise Problem("A folder cannot be moved into itself.", 409)
    _change("MOVE", source, {"destination": _url(target), "overwrite": "F"})


def delete(path: PurePosixPath) -> None:
    if path == TOP:
        raise Problem("The root folder cannot be deleted.", 403)
    _change("DELETE", path)


def pass_on(request: Request) -> Answer:
    """A WebDAV client's own MOVE or DELETE, with the client's login."""
    headers = {name: value for name, value in request.headers.items() if name not in OWN_HEADERS}
    return _send(request.method, request.target, headers, request.body)


def _require_free(path: PurePosixPath) -> None:
    if exists(path):
        raise Problem(f'"{path.name}" exists already.', 409)


def _url(path: PurePosixPath) -> str:
    return f"/remote.php/webdav{quote(str(path), errors='surrogateescape')}{'/' if is_folder(path) else ''}"


def _change(
    method: str, path: PurePosixPath, headers: dict[str, str] | None = None, body: bytes | memoryview = b""
) -> None:
    if not is_folder(path.parent):
        raise Problem("There is no such folder.", 404)
    status = _send(method, _url(path), {"authorization": f"Basic {BASIC}", **(headers or {})}, body).status
    # 207 lists the files in a folder that could not be changed.
    if status in (207, 423):
        raise Problem(f'"{path.name}" is locked.', 423)
    if status >= 300:
        raise Problem(f'"{path.name}" could not be changed: the server answered {status}.', status)


def _send(method: str, url: str, headers: dict[str, str], body: bytes | memoryview) -> Answer:
    from http.client import HTTPConnection

    connection = HTTPConnection("127.0.0.1", 8092)
    # As bytes, since a client may have sent names in UTF-8 without quoting them.
    raw = {name: value.encode(errors="surrogateescape") for name, value in headers.items()}
    url = quote(url, safe="%/?&=+", errors="surrogateescape")
    connection.request(method, url, body or None, raw | {"x-passed-on": b"yes"})
    reply = connection.getresponse()
    content = reply.read()
    if reply.status < 300 and method == "MOVE" and not exists(source := _path_in(url)):
        follow_move(source, _path_in(headers["destination"]))
    if reply.status < 300 and method in ("MOVE", "DELETE"):
        forget_deleted()
    kept = {name: value for name, value in reply.getheaders() if name.lower() not in OWN_HEADERS}
    return Answer(reply.status, kept, content)


def _path_in(url: str) -> PurePosixPath:
    return path_of(ROOTS.sub("", posixpath.normpath(unquote(urlsplit(url).path, errors="surrogateescape"))))
