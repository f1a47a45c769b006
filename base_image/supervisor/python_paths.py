"""Where the image's Python looks for modules, and what it finds there."""

import os
import site
import sys

from . import at_start, files


def module_name(top: str) -> str | None:
    """The module that a file or folder in an import folder belongs to. None for metadata, which no import finds."""
    name = top.partition(".")[0]
    return name if name.isidentifier() and not top.endswith((".pth", ".egg-link", ".egg-info", ".dist-info")) else None


class PythonPaths:
    """It runs `site`, which reads .pth files. For isolated grading it is made before any change is applied."""

    def __init__(self) -> None:
        sys.path = list(at_start.STANDARD_LIBRARY)
        site.ENABLE_USER_SITE = True
        site.main()
        self.standard = [os.path.realpath(folder) for folder in at_start.STANDARD_LIBRARY]
        self.sites = [os.path.realpath(one) for one in [*site.getsitepackages(), site.getusersitepackages()]]
        searched = [os.path.realpath(folder) for folder in sys.path]
        own = [*self.standard, *self.sites]
        self.libraries = list(dict.fromkeys([*(one for one in searched if files.is_within(one, *own)), *own]))
        # A project that the image installed with `pip install -e`, or put on PYTHONPATH, is the agent's to work on.
        given = [one for one in os.environ.get("PYTHONPATH", "").split(":") if one and one != "/utils"]
        self.projects = [one for one in [*searched, *given] if one not in self.libraries]
        self.project_modules = self.modules_in(self.projects)
        # For each of the image's modules, the folders that hold it, in the order of the search.
        self.modules: dict[str, list[str]] = {}
        for folder in self.libraries:
            for name in self.modules_in([folder]):
                self.modules.setdefault(name, []).append(folder)
        self.own_path_files = self.path_files()
        self._longest_first = sorted(self.libraries, key=len, reverse=True)
        self._prefixes = tuple(self.libraries)

    def path_files(self) -> set[tuple[str, str]]:
        return {(folder, name) for folder in self.sites for name in files.names_in(folder) if name.endswith(".pth")}

    def library_of(self, path: str) -> str | None:
        if not path.startswith(self._prefixes):
            return None
        return next((folder for folder in self._longest_first if files.is_within(path, folder)), None)

    @staticmethod
    def modules_in(folders: list[str]) -> set[str]:
        return {name for folder in folders for top in files.names_in(folder) if (name := module_name(top))}
