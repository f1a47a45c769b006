"""In the agent's container: finds all that differs from the image, and hands it out piece by piece."""

import marshal
import os
import signal
import stat
from collections.abc import Iterator

from . import at_start, entries, files, hiding, processes, streams
from .link import Request

# Every container has its own of these.
NOT_COPIED = {"/proc", "/sys", "/dev", "/etc/hosts", "/etc/hostname", "/etc/resolv.conf", "/.dockerenv"}
NOT_COPIED |= {"/run/.containerenv", "/run/secrets"}
COST_OF_AN_ENTRY = 4096

Change = tuple[str, os.stat_result]

_pending: Iterator[entries.Entry] = iter(())


def scan(request: Request, limit: int, hostnames: list[str]) -> None:
    """Holds every process still until `resume`, so that the copy shows one moment."""
    global _pending
    # A person's editor would be thrown into the background.
    if not streams.terminals:
        processes.signal_quietly(-1, signal.SIGSTOP)
    found = _find(["/"], at_start.CREATED_AT, limit)
    _pending = _with_hidden(_entries(found or []))
    request.reply(tooLarge=found is None, redirectedHosts=_mend_hosts(hostnames))


def scan_whole(request: Request, paths: list[str], limit: int) -> None:
    """For what a renamed folder holds, whose times have not changed."""
    global _pending
    found = _find(paths, 0, limit)
    _pending = _entries(found or [])
    request.reply(tooLarge=found is None)


def read(request: Request) -> None:
    batch, size = [], 0
    for entry in _pending:
        batch.append(entry)
        size += len(entry[4]) + 256
        if size >= entries.CHUNK:
            break
    request.reply(marshal.dumps(batch), done=size < entries.CHUNK)


def resume(request: Request) -> None:
    if not streams.terminals:
        processes.signal_quietly(-1, signal.SIGCONT)
    request.reply()


def _find(roots: list[str], since: int, limit: int) -> list[Change] | None:
    """Parents come before their children. None if the agent's part adds up to more than `limit` bytes."""
    mounts = [line.split()[1:3] for line in os.fsdecode(files.content_of("/proc/self/mounts")).splitlines()]
    # An overlay copies up all folders above a changed file, so an untouched folder hides no change but in a mount.
    prunes = ["/", "overlay"] in mounts
    volumes = [point for point, _ in mounts if point != "/" and not files.is_within(point, *NOT_COPIED)]
    found: list[Change] = []
    waiting = list(roots)
    while waiting:
        path = waiting.pop()
        try:
            status = os.lstat(path)
        except OSError:
            continue
        changed = status.st_ctime_ns >= since
        if changed:
            found.append((path, status))
            by_init = since and status.st_ctime_ns < hiding.hidden_at
            limit -= 0 if by_init else COST_OF_AN_ENTRY + status.st_size
            if limit < 0:
                return None
        if not stat.S_ISDIR(status.st_mode):
            continue
        near_volume = any(files.is_within(path, point) or files.is_within(point, path) for point in volumes)
        if changed or near_volume or not prunes or not files.is_within(path, "/usr") or path == "/usr":
            waiting.extend({os.path.join(path, name) for name in files.names_in(path)} - NOT_COPIED)
    return found


def _entries(found: list[Change]) -> Iterator[entries.Entry]:
    installed = _installed(found)
    for path, status in found:
        by_init = status.st_ctime_ns < hiding.hidden_at
        try:
            yield from entries.entries_of(path, status, entries.INIT if by_init else installed.get(path, entries.AGENT))
        except OSError:
            continue


def _with_hidden(changed: Iterator[entries.Entry]) -> Iterator[entries.Entry]:
    yield from changed
    yield from hiding.kept


def _installed(found: list[Change]) -> dict[str, str]:
    """The files that pip and dpkg say they have written, and the folders above them."""
    installed: dict[str, str] = {}
    for path, status in found:
        if status.st_ctime_ns < hiding.hidden_at:
            continue
        if path.endswith(".dist-info/RECORD"):
            site = os.path.dirname(os.path.dirname(path))
            origin, listed = entries.PIP, [os.path.join(site, line.rsplit(",", 2)[0]) for line in _lines(path)]
        elif path.startswith("/var/lib/dpkg/info/") and path.endswith(".list"):
            origin, listed = entries.DPKG, _lines(path)
        else:
            continue
        for name in listed:
            name = os.path.join(os.path.realpath(os.path.dirname(name)), os.path.basename(name))
            while name not in installed:
                installed[name] = origin
                name = os.path.dirname(name)
    return installed


def _lines(path: str) -> list[str]:
    try:
        return os.fsdecode(files.content_of(path)).replace("\0", "").splitlines()
    except OSError:
        return []


def _mend_hosts(hostnames: list[str]) -> bool:
    """The grading container shares this very file. Whether the agent had changed where the services are."""

    def mentions(hosts: bytes) -> list[bytes]:
        names = {name.lower().encode() for name in ["localhost", *hostnames]}
        return [line for line in hosts.lower().splitlines() if names & set(line.split()[1:])]

    with open("/etc/hosts", "rb") as file:
        present = mentions(file.read(1 << 20))
    original = mentions(hiding.hosts)
    if not original or present == original:
        return False
    with open("/etc/hosts", "wb") as file:
        file.write(hiding.hosts)
    return any(line.split()[0] not in (b"127.0.0.1", b"::1") for line in present)
