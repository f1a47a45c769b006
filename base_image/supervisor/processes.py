"""Starting, reaping and killing processes."""

import os
import signal
from collections.abc import Callable

from . import loop

_on_exit: dict[int, Callable[[int], object]] = {}


def reap_forever() -> None:
    wake, waker = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    signal.set_wakeup_fd(waker, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)

    def reap() -> None:
        os.read(wake, 1 << 16)
        while ended := _next_ended():
            if ended[0] in _on_exit:
                code = os.waitstatus_to_exitcode(ended[1])
                _on_exit.pop(ended[0])(code if code >= 0 else 128 - code)
        loop.when_readable(wake, reap)

    loop.when_readable(wake, reap)


def _next_ended() -> tuple[int, int] | None:
    try:
        ended = os.waitpid(-1, os.WNOHANG)
    except ChildProcessError:
        return None
    return ended if ended[0] else None


def start(body: Callable[[], object], streams: list[int], on_exit: Callable[[int], object]) -> int:
    """Runs `body` in a new session, with `streams` as its descriptors 0, 1, 2 and so on, and no others."""
    pid = os.fork()
    if pid:
        _on_exit[pid] = on_exit
        return pid
    try:
        _leave_supervisor(streams)
        body()
        os._exit(0)
    except BaseException as error:
        os.write(2, f"{error}\n".encode(errors="replace"))
    finally:
        os._exit(127)


def _leave_supervisor(streams: list[int]) -> None:
    os.setsid()
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for target, fd in enumerate(streams):
        os.dup2(fd, target)
    for fd in map(int, os.listdir("/proc/self/fd")):
        if fd >= len(streams):
            os.closerange(fd, fd + 1)
    # The supervisor must still get the CPU when the container runs short of it.
    os.nice(10)


def become(argv: list[str], env: dict[str, str], cwd: str | None = None) -> None:
    for name in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(name, signal.SIG_DFL)
    if cwd:
        os.chdir(cwd)
    # os.execvpe would import a module.
    folders = [""] if "/" in argv[0] else os.environ.get("PATH", os.defpath).split(":")
    for path in (os.path.join(folder, argv[0]) for folder in folders):
        if os.access(path, os.X_OK):
            os.execve(path, argv, env)
    raise FileNotFoundError(f"{argv[0]}: command not found")


def living() -> set[int]:
    return {int(name) for name in os.listdir("/proc") if name.isdigit()}


def signal_quietly(pid: int, number: int) -> None:
    try:
        os.kill(pid, number)
    except OSError:
        pass


def kill_offspring(leader: int, spared: set[int]) -> None:
    """Kills what the session leader has started, apart from the processes in `spared` and their groups."""
    table = {pid: row for pid in living() if (row := _relatives(pid))}
    spared_groups = {table[pid][1] for pid in spared & table.keys()} - {leader}
    candidates = {pid: row for pid, row in table.items() if pid not in spared and row[1] not in spared_groups}
    doomed = {leader}
    while (
        more := {pid for pid, (parent, _, session) in candidates.items() if parent in doomed or session == leader}
        - doomed
    ):
        doomed |= more
    # By group as well, which also catches a child forked since the table was read.
    for group in {table[pid][1] for pid in doomed & table.keys()} - {leader, 0, 1}:
        signal_quietly(-group, signal.SIGKILL)
    for pid in doomed - {leader}:
        signal_quietly(pid, signal.SIGKILL)


def _relatives(pid: int) -> tuple[int, int, int] | None:
    """The parent, the process group and the session."""
    try:
        with open(f"/proc/{pid}/stat", "rb") as file:
            _, parent, group, session = file.read().rpartition(b")")[2].split()[:4]
    except (OSError, ValueError):
        return None
    return int(parent), int(group), int(session)
