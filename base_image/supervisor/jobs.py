"""One program in a session of its own, from its start to its exit or its time-out."""

import os
import signal
from collections.abc import Callable

from . import loop, processes
from .link import Request
from .output import Output


def run(request: Request, argv: list[str], env: dict[str, str], cwd: str | None, timeout: float, keep: int) -> None:
    supervise(request, lambda: processes.become(argv, {**os.environ, **env}, cwd), request.payload, timeout, keep)


def supervise(
    request: Request,
    body: Callable[[], object],
    given: bytes,
    timeout: float,
    keep: int,
    wants_report: bool = False,
) -> None:
    """With `wants_report`, what the body writes to descriptor 3 is in the reply."""
    source, report = memory_file(given), memory_file(b"")
    reader, writer = os.pipe()
    timed_out = False

    def stop() -> None:
        nonlocal timed_out
        timed_out = True
        processes.signal_quietly(pid, signal.SIGSTOP)
        processes.kill_offspring(pid, set())
        processes.signal_quietly(-pid, signal.SIGKILL)
        processes.signal_quietly(pid, signal.SIGKILL)

    def finish(code: int) -> None:
        cancel_timer()
        text = os.pread(report, 1 << 22, 0).decode(errors="replace")
        os.close(report)
        output.finish(exitCode=code, timedOut=timed_out, report=text)

    try:
        pid = processes.start(body, [source, writer, writer, *([report] if wants_report else [])], finish)
    except OSError:
        os.close(reader)
        os.close(report)
        raise
    finally:
        os.close(source)
        os.close(writer)
    output = Output(request, reader, keep)
    cancel_timer = loop.after(timeout, stop)
    request.on_cancel = stop


def memory_file(content: bytes) -> int:
    fd = os.memfd_create("proctor")
    with open(fd, "wb", closefd=False) as file:
        file.write(content)
    os.lseek(fd, 0, os.SEEK_SET)
    return fd
