"""What a public link shows. It needs no login, and reaches nothing above what was shared."""

from pathlib import PurePosixPath

from .exchange import Answer, Problem, Request, address
from .links import all_links
from .markup import breadcrumbs, file_table, page, preview, row_action, summary, tag
from .storage import TOP, download, entries, existing, is_folder, path_of


def public_link(request: Request, token: str, action: str) -> Answer:
    link = next((link for link in all_links() if link.token == token), None)
    if not link or action not in ("", "download"):
        raise Problem("This link does not exist. It may have expired, or been removed.", 404)
    inside = path_of(request.query.get("path", ""), request.query.get("files", "")) if is_folder(link.path) else TOP
    path = existing(link.path / inside.relative_to(TOP))
    if action == "download":
        return download(path)

    def href_of(target: PurePosixPath, suffix: str = "") -> str:
        query = {} if target == link.path else {"path": str(TOP / target.relative_to(link.path))}
        return address(link.url("") + suffix, **query)

    def actions_of(entry: PurePosixPath) -> list[str]:
        return [row_action("Download", entry, href_of(entry, "/download"))]

    above = [(folder.name, href_of(folder)) for folder in reversed(path.parents) if folder.is_relative_to(link.path)]
    content = file_table(entries(path), href_of, actions_of) if is_folder(path) else preview(path)
    heading = tag("h1", path.name), summary(path, href_of(path, "/download"))
    return page(path.name, breadcrumbs(above) if above else "", *heading, content)
