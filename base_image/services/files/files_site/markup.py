"""Builds pages. A plain string is always escaped, so a file's name cannot become markup."""

import codecs
import time
from collections.abc import Callable, Iterable
from html import escape
from pathlib import PurePosixPath

from .exchange import Answer
from .storage import is_folder, on_disk

NAME = "File share"
EMPTY_TAGS = ("input", "link", "meta")
# The pages have no script at all.
POLICY = "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; base-uri 'none'"
PREVIEW_BYTES = 64 * 1024


class Html(str):
    pass


def tag(kind: str, /, *children: str, **attributes: str) -> Html:
    """`class_` gives class, and `aria_label` gives aria-label."""
    written = "".join(f' {name.strip("_").replace("_", "-")}="{escape(value)}"' for name, value in attributes.items())
    inside = "".join(child if isinstance(child, Html) else escape(child) for child in children)
    return Html(f"<{kind}{written}>" if kind in EMPTY_TAGS else f"<{kind}{written}>{inside}</{kind}>\n")


def field(label: str, name: str, **attributes: str) -> Html:
    return tag("label", label, tag("input", name=name, **attributes))


def form(action: str, button: str, *fields: str, **attributes: str) -> Html:
    return tag("form", *fields, tag("button", button), action=action, method="post", **attributes)


def section(title: str, *content: str, **attributes: str) -> Html:
    return tag("section", tag("h2", title), *content, aria_label=title, **attributes)


def page(title: str, *content: str, corner: str = "", status: int = 200) -> Answer:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{title} - {NAME}"),
        tag("link", rel="icon", href="data:,"),
        tag("link", rel="stylesheet", href="/style.css"),
    )
    body = tag("body", tag("header", tag("a", NAME, href="/index.php/apps/files/"), corner), tag("main", *content))
    text = f"<!doctype html>\n{tag('html', head, body, lang='en')}"
    headers = {"Content-Type": "text/html; charset=utf-8", "Content-Security-Policy": POLICY}
    return Answer(status, headers, text.encode(errors="replace"))


def breadcrumbs(steps: Iterable[tuple[str, str]]) -> Html:
    return tag("nav", *(tag("a", name, href=href) for name, href in steps), aria_label="Folders above")


def file_table(
    paths: list[PurePosixPath],
    href_of: Callable[[PurePosixPath], str],
    actions_of: Callable[[PurePosixPath], list[str]],
) -> Html:
    if not paths:
        return tag("p", "This folder is empty.", class_="faint")
    rows = (
        tag(
            "tr",
            tag("td", tag("a", path.name, href=href_of(path), class_="folder" if is_folder(path) else "file")),
            tag("td", size_of(path)),
            tag("td", changed_at(path)),
            tag("td", *actions_of(path)),
        )
        for path in paths
    )
    titles = (tag("th", title, scope="col") for title in ("Name", "Size", "Modified", "Actions"))
    return tag("table", tag("thead", tag("tr", *titles)), tag("tbody", *rows), aria_label="Files")


def row_action(verb: str, path: PurePosixPath, href: str) -> Html:
    return tag("a", verb, href=href, aria_label=f"{verb} {path.name}")


def summary(path: PurePosixPath, download_href: str) -> Html:
    facts = tag("span", f"{size_of(path)}, modified {changed_at(path)}", class_="faint")
    return tag("p", tag("a", "Download", href=download_href, class_="button"), facts)


def preview(path: PurePosixPath) -> str:
    """The beginning of a text file. Nothing for any other."""
    if is_folder(path):
        return ""
    with on_disk(path).open("rb") as file:
        start, is_cut = file.read(PREVIEW_BYTES), bool(file.read(1))
    try:
        text = codecs.getincrementaldecoder("utf-8-sig")().decode(start, final=not is_cut)
    except UnicodeDecodeError:
        return ""
    if not text or "\0" in text or text.startswith("%PDF-"):
        return ""
    return section("Contents", tag("pre", text), tag("p", "Download the file to read the rest.") if is_cut else "")


def size_of(path: PurePosixPath) -> str:
    if is_folder(path):
        return "Folder"
    size = on_disk(path).stat().st_size
    return f"{size} B" if size < 2**10 else f"{size / 2**10:.0f} KB" if size < 2**20 else f"{size / 2**20:.1f} MB"


def changed_at(path: PurePosixPath) -> str:
    return time.strftime("%Y-%m-%d %H:%M", time.gmtime(on_disk(path).stat().st_mtime))
