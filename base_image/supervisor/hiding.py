"""Takes the grader's folders out of the container while the agent works. They wait in the supervisor's memory."""

import os
import time

from . import entries, files
from .link import Request

HIDDEN = ("/utils", "/npc")
CLOCK_REALTIME_COARSE = 5

kept: list[entries.Entry] = []
# A file whose ctime is earlier is init's work. Without CAP_SYS_TIME no one can set a ctime.
hidden_at = float("inf")
hosts = b""


def hide(request: Request, folders: list[str]) -> None:
    global hidden_at, hosts
    for folder in filter(os.path.lexists, folders):
        kept.extend(entries.tree_of(folder))
        files.remove(folder)
    hosts = files.content_of("/etc/hosts")
    hidden_at = time.time_ns()
    # File times come from a coarse clock, which must be past this moment before the agent writes.
    while time.clock_gettime_ns(CLOCK_REALTIME_COARSE) <= hidden_at:
        time.sleep(0.001)
    request.reply()


def put_back(request: Request) -> None:
    """Only for a container in which nothing of the agent's ever ran."""
    for entry in kept:
        entries.write(entry, entry[1])
    request.reply()
