"""What someone who is logged in sees: a folder, and the details of one file or folder."""

from pathlib import PurePosixPath

from .exchange import Answer, Request, address
from .links import all_links
from .login import USERNAME
from .markup import breadcrumbs, field, file_table, form, page, preview, row_action, section, summary, tag
from .storage import TOP, entries, existing, is_folder

FILES = "/apps/files"
APP = f"/index.php{FILES}"
TOP_NAME = "All files"


def folder_address(folder: PurePosixPath) -> str:
    return address(f"{APP}/", dir=str(folder))


def action_address(action: str, path: PurePosixPath) -> str:
    return address(f"{APP}/{action}", path=str(path))


def folder_page(folder: PurePosixPath, note: str = "", status: int = 200) -> Answer:
    shared = {link.path for link in all_links()}

    def href_of(path: PurePosixPath) -> str:
        return folder_address(path) if is_folder(path) else action_address("details", path)

    def actions_of(path: PurePosixPath) -> list[str]:
        return [
            tag("span", "Shared", class_="badge") if path in shared else "",
            row_action("Download", path, _download_address(path)),
            row_action("Share", path, f"{action_address('details', path)}#share"),
            row_action("Move or rename", path, f"{action_address('details', path)}#move"),
        ]

    chooser = field("Files to upload", "files", type="file", multiple="", required="")
    tools = tag(
        "div",
        form(action_address("upload", folder), "Upload", chooser, enctype="multipart/form-data"),
        form(action_address("folder", folder), "Create folder", field("New folder name", "name", required="")),
        class_="tools",
    )
    return _page(folder, note, status, tools, file_table(entries(folder), href_of, actions_of))


def details_page(request: Request, path: PurePosixPath, note: str = "", status: int = 200) -> Answer:
    links = [
        form(
            address(f"{APP}/unshare", path=str(path), id=str(link.id)),
            "Remove link",
            tag("a", link.url(request.origin), href=link.url(request.origin)),
            tag("span", f"until {link.last_day}", class_="faint") if link.last_day else "",
            class_="link",
        )
        for link in all_links()
        if link.path == path
    ]
    sharing = section(
        "Public links",
        tag("p", "Anyone who has a link can read and download, without logging in.", class_="faint"),
        *links,
        form(action_address("share", path), "Create public link"),
        id="share",
    )
    place = field("Name", "name", value=path.name, required=""), field("Folder", "folder", value=str(path.parent))
    moving = section("Move or rename", form(action_address("move", path), "Move or rename", *place), id="move")
    deleting = form(action_address("delete", path), "Delete", class_="danger")
    facts = summary(existing(path), _download_address(path))
    return _page(path, note, status, facts, preview(path), sharing, moving, deleting)


def _download_address(path: PurePosixPath) -> str:
    return address(f"{APP}/ajax/download.php", dir=str(path.parent), files=path.name)


def _page(path: PurePosixPath, note: str, status: int, *content: str) -> Answer:
    title = path.name or TOP_NAME
    above = breadcrumbs((folder.name or TOP_NAME, folder_address(folder)) for folder in reversed(path.parents))
    notice = tag("p", note, role="status" if status == 200 else "alert") if note else ""
    corner = form("/index.php/logout", "Log out", tag("span", USERNAME))
    return page(title, above if path != TOP else "", tag("h1", title), notice, *content, corner=corner, status=status)
