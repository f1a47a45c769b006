"""Keeps the agent's modules out of the grader, unless the evaluator asks for one by name."""

import os
import site
import sys
from importlib.machinery import ModuleSpec, PathFinder

from . import files
from .python_paths import PythonPaths


class ImportGuard:
    def __init__(self, python: PythonPaths, of_init: set[str], aside: str) -> None:
        self.python = python
        self.library_folders = [*python.libraries, aside]
        self.installed = python.modules_in(python.libraries) - python.modules.keys() - of_init
        self.written = python.modules_in(python.projects) - python.project_modules - python.modules.keys()

    def install(self, further_folders: list[str]) -> None:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)  # type: ignore
        sys.meta_path.append(LateFinder(self, further_folders))  # type: ignore

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if path is not None:
            return None
        # The image's modules come first, even if the evaluator has put /workspace at the front of sys.path.
        spec = PathFinder.find_spec(name, ["/utils", *self.python.modules.get(name, [])])
        if spec and not spec.origin and spec.submodule_search_locations is not None:
            # A namespace package has no code of its own, and the agent may have installed more of it.
            more = [f"{folder}/{name}" for folder in [*self.python.libraries, *self.python.projects]]
            spec.submodule_search_locations = [*spec.submodule_search_locations, *filter(os.path.isdir, more)]
        if spec or (name not in self.installed and name not in self.written):
            return spec
        # Libraries try optional imports (`msvcrt`, `simplejson`), and the agent may have supplied one.
        by_library, by_statement = self.asker()
        if by_library and (by_statement or name in self.installed):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        return None

    def asker(self) -> tuple[bool, bool]:
        """Whether one of the image's libraries is importing, and whether it does so with an `import` statement."""
        frame, by_statement = sys._getframe(2), True
        while frame.f_back and _is_import_machinery(frame.f_code.co_filename):
            by_statement &= frame.f_code.co_filename.startswith("<frozen importlib._")
            frame = frame.f_back
        file, package = frame.f_code.co_filename, str(frame.f_globals.get("__name__")).partition(".")[0]
        is_library = file.startswith(("<frozen", "<supervisor")) or files.is_within(file, *self.library_folders)
        return is_library and package not in self.installed, by_statement


class LateFinder:
    """Follows the agent's .pth files and PYTHONPATH, once the evaluator asks for a module that is nowhere else.

    A .pth file may run code, as an editable install's does. So does the module that is being asked for.
    """

    def __init__(self, guard: ImportGuard, folders: list[str]) -> None:
        self.guard, self.folders = guard, folders

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if path is not None or self.guard.asker()[0]:
            return None
        # A copy, since the import under way is going through the list.
        sys.meta_path = [finder for finder in sys.meta_path if finder is not self]  # type: ignore
        sys.path += self.folders
        # A .pth file's own imports come from `site`, which is a library.
        installed, self.guard.installed = self.guard.installed, set()
        for folder, file in sorted(self.guard.python.path_files() - self.guard.python.own_path_files):
            site.addpackage(folder, file, None)
        self.guard.installed = installed
        return next((spec for finder in sys.meta_path if (spec := finder.find_spec(name, None))), None)


def _is_import_machinery(file: str) -> bool:
    return file.startswith("<frozen importlib") or file.endswith(("/importlib/__init__.py", "/importlib/util.py"))
