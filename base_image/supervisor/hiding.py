"""Takes the grader's folders out of the container while the agent works. They wait in the supervisor's memory."""

import os
import time

from . import entries, files
from .link import Request

CLOCK_REALTIME_COARSE = 5

folders: list[str] = []
kept: list[tuple[entries.Entry, list[tuple[int, bytes]]]] = []
# A file whose ctime is earlier is init's work. Without CAP_SYS_TIME no one can set a ctime.
hidden_at = float("inf")
hosts = b""


def hide(request: Request, paths: list[str], guarded: list[str]) -> None:
    """The `guarded` folders stay where they are, but a copy for grading gets them as they are now."""
    global hidden_at, hosts
    folders.extend(paths)
    for folder in filter(os.path.lexists, folders):
        kept.extend(entries.tree_of(folder))
        files.remove(folder)
    for folder in filter(os.path.lexists, guarded):
        kept.extend(entries.tree_of(folder))
    hosts = files.content_of("/etc/hosts")
    hidden_at = time.time_ns()
    # File times come from a coarse clock, which must be past this moment before the agent writes.
    while time.clock_gettime_ns(CLOCK_REALTIME_COARSE) <= hidden_at:
        time.sleep(0.001)
    request.reply()


def put_back(request: Request) -> None:
    """For grading in this very container. Whatever the agent has put in their place is removed."""
    for folder in folders:
        files.remove(folder)
    taken = [(entry, chunks) for entry, chunks in kept if is_hidden(entry.path)]
    for entry, chunks in taken:
        entries.create(entry)
        if entry.is_file:
            with open(entry.path, "wb") as file:
                for offset, chunk in chunks:
                    os.pwrite(file.fileno(), chunk, offset)
                file.truncate(entry.size)
    for entry, _ in reversed(taken):
        entries.set_metadata(entry)
    request.reply()


def hide_again(request: Request) -> None:
    for folder in folders:
        files.remove(folder)
    request.reply()


def is_hidden(path: str) -> bool:
    return files.is_within(path, *folders)
