"""What the forms of the file pages do. Each leads on to the page that shows the result."""

from collections.abc import Callable
from pathlib import PurePosixPath

from . import webdav
from .exchange import Answer, Problem, Request, redirect
from .file_pages import action_address, details_page, folder_address, folder_page
from .links import add_link, all_links, remove_link
from .storage import child_of, download, existing, is_folder, path_of
from .uploads import uploaded_files

# What the next page says after each action. The address holds only the key, so it cannot put words on the page.
NOTES = {
    "upload": "The upload is complete.",
    "folder": "The folder has been created.",
    "move": "It has been moved or renamed.",
    "delete": "It has been deleted.",
    "share": "The public link has been created.",
    "unshare": "The public link has been removed.",
}


def upload(request: Request, folder: PurePosixPath) -> str:
    files = [(child_of(folder, name), content) for name, content in uploaded_files(request)]
    if not files:
        raise Problem("Choose a file to upload.")
    for path, content in files:
        webdav.upload(path, content)
    return folder_address(folder)


def make_folder(request: Request, folder: PurePosixPath) -> str:
    webdav.make_folder(child_of(folder, request.form.get("name", "").strip()))
    return folder_address(folder)


def move(request: Request, path: PurePosixPath) -> str:
    folder = path_of(request.form.get("folder", str(path.parent)))
    if not is_folder(folder):
        raise Problem(f'There is no folder "{folder}".', 404)
    target = child_of(folder, request.form.get("name", path.name))
    if target != path:
        webdav.move(path, target)
    return folder_address(folder)


def delete(_: Request, path: PurePosixPath) -> str:
    webdav.delete(path)
    return folder_address(path.parent)


def share(_: Request, path: PurePosixPath) -> str:
    add_link(path)
    return action_address("details", path)


def unshare(request: Request, path: PurePosixPath) -> str:
    for link in all_links():
        if str(link.id) == request.query.get("id"):
            remove_link(link.id)
    return action_address("details", path)


ACTIONS: dict[str, Callable[[Request, PurePosixPath], str]] = {
    "upload": upload,
    "folder": make_folder,
    "move": move,
    "delete": delete,
    "share": share,
    "unshare": unshare,
}


def files_app(request: Request, name: str) -> Answer:
    """`name` is the part of the address after /apps/files/."""
    query = request.query
    if request.method == "POST" and name in ACTIONS:
        return _act(request, name, existing(path_of(query.get("path", ""))))
    note = NOTES.get(query.get("done", ""), "")
    match name:
        case "":
            return folder_page(path_of(query.get("dir", "")), note)
        case "details":
            return details_page(request, path_of(query.get("path", "")), note)
        case "ajax/download.php":
            return download(path_of(query.get("dir", ""), query.get("files", "")))
    raise Problem("There is no such page.", 404)


def _act(request: Request, name: str, path: PurePosixPath) -> Answer:
    try:
        return redirect(f"{ACTIONS[name](request, path)}&done={name}")
    except Problem as problem:
        if name in ("upload", "folder"):
            return folder_page(path, str(problem), problem.status)
        return details_page(request, path, str(problem), problem.status)
