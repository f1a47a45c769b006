"""What the kernel's tables say of the sockets in this network, which a sample's containers share."""

import os
import stat

from . import files
from .entries import Entry
from .link import Request

# What a socket file's `data` says: connections to it are passed on, or it is in use in a way that cannot be.
LISTENING, OTHER_USE = b"listening", b"other"
ESTABLISHED, SYN_SENT, LISTEN = "01", "02", "0A"


def _rows(*tables: str) -> list[list[str]]:
    rows = []
    for table in (f"/proc/net/{name}" for name in tables):
        if os.path.exists(table):
            with open(table, "rb") as file:
                rows += [
                    os.fsdecode(line.rstrip(b"\n")).split(None, 7 if table.endswith("unix") else -1)
                    for line in file.readlines()[1:]
                ]
    return rows


def _port(address: str) -> int:
    return int(address.rpartition(":")[2], 16)


def _listening() -> set[int]:
    return {_port(row[1]) for row in _rows("tcp", "tcp6") if row[3] == LISTEN}


def listening(request: Request) -> None:
    request.reply(ports=sorted(_listening()))


def server_sockets() -> set[str]:
    """As they appear among a process's descriptors."""
    return {f"socket:[{row[9]}]" for row in _rows("tcp", "tcp6") if row[3] == LISTEN}


def connections() -> set[tuple[int, int]]:
    """Each open TCP connection to a server in this network, as its own port and the server's."""
    servers = _listening()
    rows = [row for row in _rows("tcp", "tcp6") if row[3] in (ESTABLISHED, SYN_SENT)]
    return {(_port(row[1]), _port(row[2])) for row in rows if _port(row[2]) in servers}


def mark_sockets(found: list[Entry]) -> None:
    sockets = [entry for entry in found if stat.S_ISSOCK(entry.mode)]
    bound = [row for row in _rows("unix") if len(row) == 8 and not row[7].startswith("@")] if sockets else []
    servers = [row[7] for row in bound if row[3:5] == ["00010000", "0001"]]
    # The table keeps the name that a socket was bound under, so after a rename any file may be the one.
    any_renamed = any(
        path.startswith("/") and not files.is_within(path, "/dev") and not os.path.exists(path) for path in servers
    )
    for entry in sockets:
        name = os.path.basename(entry.path)
        if name in map(os.path.basename, servers):
            entry.data = LISTENING
        elif name in (os.path.basename(row[7]) for row in bound):
            entry.data = OTHER_USE
        elif any_renamed:
            entry.data = LISTENING
