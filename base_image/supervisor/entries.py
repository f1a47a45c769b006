"""Files as plain values, to keep in memory or carry to another container."""

import os
import stat
from collections.abc import Iterator

from . import files

CHUNK = 1 << 20

# Who wrote an entry. Only what init wrote is trusted; a package manager's word merely keeps it from being reported.
INIT, AGENT, PIP, DPKG = "init", "agent", "pip", "dpkg"

# (kind, path, origin, (mode, uid, gid, mtime), data). The data of a "folder" is the names in it, of a "link" its
# target and of a "file" its first chunk. Each "more" adds a chunk to the file before it.
Entry = tuple[str, str, str, tuple[int, int, int, int], bytes]


def entries_of(path: str, status: os.stat_result, origin: str) -> Iterator[Entry]:
    """Nothing for a pipe or a device."""
    meta = (stat.S_IMODE(status.st_mode), status.st_uid, status.st_gid, status.st_mtime_ns)
    if stat.S_ISDIR(status.st_mode):
        yield "folder", path, origin, meta, b"/".join(os.listdir(os.fsencode(path)))
    elif stat.S_ISLNK(status.st_mode):
        yield "link", path, origin, meta, os.readlink(os.fsencode(path))
    elif stat.S_ISSOCK(status.st_mode):
        yield "socket", path, origin, meta, b""
    elif stat.S_ISREG(status.st_mode):
        with open(files.open_regular(path, os.O_RDONLY | os.O_NOFOLLOW), "rb") as file:
            for offset in range(0, status.st_size or 1, CHUNK):
                chunk = file.read(CHUNK)
                unchanged = os.fstat(file.fileno()).st_ctime_ns == status.st_ctime_ns
                yield "more" if offset else "file", path, origin if unchanged else AGENT, meta, chunk


def tree_of(path: str) -> Iterator[Entry]:
    yield from entries_of(path, os.lstat(path), INIT)
    if files.is_folder(path):
        for name in os.listdir(path):
            yield from tree_of(os.path.join(path, name))


def write(entry: Entry, path: str) -> None:
    kind, _, _, (mode, uid, gid, mtime), data = entry
    if kind != "more" and not (kind == "folder" and files.is_folder(path)):
        files.remove(path)
    if kind == "socket":
        return
    if kind == "folder":
        os.makedirs(path, exist_ok=True)
    elif kind == "link":
        os.symlink(data, path)
    else:
        with open(path, "ab") as file:
            file.write(data)
    os.chown(path, uid, gid, follow_symlinks=False)
    if kind != "link":
        os.chmod(path, mode)
    os.utime(path, ns=(mtime, mtime), follow_symlinks=False)
