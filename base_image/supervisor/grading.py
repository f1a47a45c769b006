"""Runs the evaluator in a fork of the supervisor. It is never on disk, and its streams are closed to root."""

import json
import os
import sys

from . import at_start, hiding, jobs
from .link import Request

REPORT_FD = 3

# Filled by the receiver: top-level modules that the agent installed, and variables for the evaluator's children.
AGENT_MODULES: set[str] = set()
CHILD_ENVIRONMENT: dict[str, str] = {}

_import_folders: list[str] = []


def import_folders() -> list[str]:
    """sys.path as `site` makes it, which reads .pth files. So it is worked out before any change is applied."""
    if not _import_folders:
        sys.path = list(at_start.STANDARD_LIBRARY)
        __import__("site").main()
        _import_folders.extend(sys.path)
    return _import_folders


def grade(
    request: Request, evaluator: str, env: dict[str, str], hostnames: list[str], timeout: float, keep: int
) -> None:
    trajectory = request.payload.decode(errors="replace")
    # So that a program which the evaluator runs as another user cannot read the answers.
    for folder in filter(os.path.isdir, hiding.HIDDEN):
        os.chmod(folder, 0o700)

    def body() -> None:
        os.set_inheritable(REPORT_FD, False)
        _set_up_python(env, hostnames)
        from .evaluation import evaluate

        report = evaluate(evaluator, trajectory)
        with open(REPORT_FD, "w") as file:
            json.dump(report, file)
        sys.stdout.flush()

    jobs.supervise(request, body, b"", timeout, keep, wants_report=True)


def _set_up_python(env: dict[str, str], hostnames: list[str]) -> None:
    from .import_guard import ImportGuard
    from .links import refuse_late_links

    libraries = [folder for folder in import_folders() if os.path.exists(folder)]
    others = [folder for folder in os.environ.get("PYTHONPATH", "").split(":") if folder and folder != "/utils"]
    sys.path = ["/utils", *libraries, *others]
    sys.path_importer_cache.clear()
    ImportGuard(libraries, AGENT_MODULES).install()
    refuse_late_links()
    sys.argv = ["/utils/eval.py"]
    sys.stdout.reconfigure(line_buffering=True, errors="replace")  # type: ignore
    os.environ.update(env)
    for name, value in CHILD_ENVIRONMENT.items():
        os.environ[name] = ":".join(filter(None, [os.environ.get(name), value]))
    if os.path.isdir("/workspace"):
        os.chdir("/workspace")
    _pin_to_loopback({"localhost", *hostnames})


def _pin_to_loopback(hostnames: set[str]) -> None:
    """A process that the agent left running can still write /etc/hosts, which both containers share."""
    sockets = sys.modules["_socket"]
    resolve = sockets.getaddrinfo

    def getaddrinfo(host: object, *rest: object, **named: object) -> object:
        if host == "localhost":
            return resolve("127.0.0.1", *rest, **named) + _ipv6_loopback(*rest, **named)
        return resolve("127.0.0.1" if host in hostnames else host, *rest, **named)

    def _ipv6_loopback(*rest: object, **named: object) -> list[object]:
        try:
            return resolve("::1", *rest, **named)
        except OSError:
            return []

    sockets.getaddrinfo = getaddrinfo  # type: ignore
