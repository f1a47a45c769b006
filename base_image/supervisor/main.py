"""Locks the supervisor against the agent, then serves Proctor until its standard input ends."""

import ctypes
import os
import signal
import sys

from . import at_start, link, loop, processes

PR_SET_DUMPABLE = 4
NEEDED_LATER = ["_socket", "collections.abc", "errno", "fcntl", "marshal", "re", "stat", "time"]


def serve() -> None:
    # Without this, root could open our streams and memory through /proc.
    if ctypes.CDLL(None).prctl(PR_SET_DUMPABLE, 0, 0, 0, 0) != 0:
        sys.exit("prctl(PR_SET_DUMPABLE) failed")
    # PID 1 gets only the signals that it handles.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    for name in NEEDED_LATER:
        __import__(name)
    sys.path = [folder for folder in sys.path if folder not in at_start.STANDARD_LIBRARY]
    os.umask(0o022)
    processes.reap_forever()
    link.listen()
    loop.run()
