"""Keeps the agent's modules out of the grader, unless the evaluator asks for one by name."""

import sys
from importlib.machinery import ModuleSpec, PathFinder

from . import files


class ImportGuard:
    def __init__(self, libraries: list[str], agent_modules: set[str]) -> None:
        self.libraries, self.agent_modules = libraries, agent_modules

    def install(self) -> None:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)  # type: ignore

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if path is not None:
            return None
        # Libraries try optional imports (`msvcrt`, `simplejson`), and the agent may have supplied one.
        if name in self.agent_modules and self._asked_by_library():
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        # The image's modules come first, even if the evaluator has put /workspace at the front of sys.path.
        return PathFinder.find_spec(name, ["/utils", *self.libraries])

    def _asked_by_library(self) -> bool:
        frame = sys._getframe(2)
        while frame.f_back and _is_import_machinery(frame.f_code.co_filename):
            frame = frame.f_back
        file, package = frame.f_code.co_filename, str(frame.f_globals.get("__name__")).partition(".")[0]
        if package in self.agent_modules:
            return False
        return file.startswith(("<frozen", "<supervisor")) or files.is_within(file, *self.libraries)


def _is_import_machinery(file: str) -> bool:
    return file.startswith("<frozen importlib") or file.endswith("/importlib/__init__.py")
