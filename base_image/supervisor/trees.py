"""Whole folders, to and from Proctor: a list of entries, and their contents one after another."""

import errno
import os
import stat

from . import files
from .link import Request

COST_OF_AN_ENTRY = 4096


def read(request: Request, path: str, limit: int) -> None:
    top = os.path.realpath(path)
    listed, contents, waiting = [], [], [""]
    while waiting:
        below = waiting.pop()
        here = os.path.join(top, below) if below else top
        try:
            status = os.lstat(here)
        except (FileNotFoundError, NotADirectoryError):
            continue
        limit -= COST_OF_AN_ENTRY + status.st_size
        if limit < 0:
            raise OSError(errno.EFBIG, "too large")
        if stat.S_ISDIR(status.st_mode):
            kind, content = "folder", b""
            waiting += [os.path.join(below, name) for name in sorted(files.names_in(here), reverse=True)]
        elif stat.S_ISLNK(status.st_mode):
            kind, content = "link", os.readlink(os.fsencode(here))
        elif stat.S_ISREG(status.st_mode):
            kind, content = "file", files.content_of(here) if status.st_size else b""
        else:
            continue
        listed.append({"path": below, "kind": kind, "mode": stat.S_IMODE(status.st_mode), "size": len(content)})
        contents.append(content)
    request.reply(b"".join(contents), listed=listed)


def write(request: Request, path: str, listed: list[dict], replace: bool) -> None:
    if replace:
        # A folder that is to be there again keeps its owner and its mode.
        stays = listed and listed[0]["kind"] == "folder" and files.is_folder(path)
        for old in [os.path.join(path, name) for name in os.listdir(path)] if stays else [path]:
            files.remove(old)
    if listed:
        os.makedirs(os.path.dirname(os.path.abspath(path)), exist_ok=True)
    rest = memoryview(request.payload)
    for entry in listed:
        here = os.path.join(path, entry["path"]) if entry["path"] else path
        content, rest = rest[: entry["size"]], rest[entry["size"] :]
        # The top may be a link of the image's own. Below it, nothing is written through one.
        if entry["kind"] == "folder" and (files.is_folder(here) if entry["path"] else os.path.isdir(here)):
            continue
        files.remove(here)
        if entry["kind"] == "link":
            os.symlink(bytes(content), here)
            continue
        if entry["kind"] == "folder":
            os.mkdir(here)
        else:
            with open(here, "xb") as file:
                file.write(content)
        os.chmod(here, entry["mode"])
    request.reply()
