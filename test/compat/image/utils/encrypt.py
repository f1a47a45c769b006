"""Fails the build of a task that has no evaluator.py."""

from pathlib import Path

source = Path("/utils/evaluator.py").read_bytes()
Path("/utils/evaluator.py.enc").write_bytes(bytes(byte ^ 0x5A for byte in source))
