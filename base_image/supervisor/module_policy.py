"""Which changes in Python's import folders enter the grading container.

A module is judged as a whole. A new one is copied. One of the image's is copied if a package manager changed it, and
the evaluator then imports the image's version from a copy that is set aside.
"""

import functools
import os
import re
import sys

from . import entries, files, installs
from .entries import Entry
from .python_paths import PythonPaths, module_name
from .verdicts import SILENT, Refusal, tampering, withheld

HOOKS = ("sitecustomize", "usercustomize")
RUNS_CODE = re.compile(rb"(^|[\n\r\x0b\x0c\x1c-\x1e\x85\xa8\xa9\xbf])import[ \t]")

# An import folder, and the name of a module in it.
Module = tuple[str, str]


class ModulePolicy:
    def __init__(self, python: PythonPaths, changed: list[Entry], removed: list[str]) -> None:
        """`changed` has the agent's entries whose content is new."""
        self.python, self.removed = python, removed
        self.origins: dict[Module, set[str]] = {}
        self.upgraded: set[Module] = set()
        for entry in changed:
            self._note(entry.path, entry.origin)
        for path in filter(python.library_of, removed):
            self._note(path, entries.PIP if path in self._uninstalled else entries.AGENT)

    def judge(self, path: str, verb: str, entry: Entry | None = None) -> Refusal | None:
        """`verb` is "planted", "changed" or "removed"."""
        module = self._module_of(path)
        if not module:
            return self._judge_metadata(path, verb, entry)
        folder, name = module
        origins = self.origins.get(module, set())
        in_image = name in self.python.modules
        is_standard = name in sys.stdlib_module_names or folder in self.python.standard
        if name == "__pycache__" or (in_image and not origins):
            return SILENT
        if name in HOOKS or (is_standard and (in_image or origins != {entries.DPKG})):
            if "/__pycache__" in path:
                return SILENT
            if entries.AGENT in origins or (name in HOOKS and origins != {entries.DPKG}):
                return tampering(f"{verb} {path}")
            return Refusal("an installed change to the standard library of the evaluator's Python")
        if not in_image:
            return None
        if entries.AGENT in origins:
            return withheld(f"the edit of the image's Python package {name}", self._top_of(path))
        self.upgraded.add(module)
        return None

    def set_aside(self, aside: str) -> list[Refusal]:
        """Copies the image's version of each upgraded module, and has the evaluator import that."""
        import shutil

        for folder, name in self._with_companions():
            copy = aside + folder
            os.makedirs(copy, exist_ok=True)
            for top in (top for top in files.names_in(folder) if module_name(top) == name):
                source = os.path.join(folder, top)
                (shutil.copytree if os.path.isdir(source) else shutil.copy2)(source, os.path.join(copy, top))
            self.python.modules[name] = [copy if one == folder else one for one in self.python.modules[name]]
        words = "the new state of the Python package {} for the evaluator's own imports; its programs get it"
        return [withheld(words.format(name), self._path_of(folder, name)) for folder, name in self.upgraded]

    def _with_companions(self) -> set[Module]:
        """A package may find its libraries in a folder beside it, so all that one record lists goes together."""
        changed = {(folder, name) for folder, name in self.upgraded if folder in self.python.modules[name]}
        together = set(changed)
        for folder in {folder for folder, _ in changed}:
            for top in (top for top in files.names_in(folder) if top.endswith(".dist-info")):
                listed = {self._module_of(path) for path in installs.listed_in(f"{folder}/{top}/RECORD")}
                if listed & changed:
                    together |= {one for one in listed if one and one[0] in self.python.modules.get(one[1], ())}
        return {module for module in together if module[1] != "__pycache__"}

    def _judge_metadata(self, path: str, verb: str, entry: Entry | None) -> Refusal | None:
        if path == self.python.library_of(path):
            return None if entry and entry.is_folder else tampering(f"{verb} {path}")
        if not (entry and path.endswith(".pth") and entry.origin == entries.AGENT):
            return None
        is_plain = entry.is_file and len(entry.data) == entry.size and not RUNS_CODE.search(entry.data)
        return None if is_plain else tampering(f"{verb} {path}")

    def _note(self, path: str, origin: str) -> None:
        if "/__pycache__" not in path and (module := self._module_of(path)):
            self.origins.setdefault(module, set()).add(origin)

    def _module_of(self, path: str) -> Module | None:
        folder = self.python.library_of(path)
        name = folder and module_name(path[len(folder) + 1 :].partition("/")[0])
        return (folder, name) if folder and name else None

    def _top_of(self, path: str) -> str:
        folder = self.python.library_of(path) or ""
        return os.path.join(folder, path[len(folder) + 1 :].partition("/")[0])

    def _path_of(self, folder: str, name: str) -> str:
        return os.path.join(folder, name if os.path.isdir(f"{self.python.modules[name][0]}/{name}") else f"{name}.py")

    @functools.cached_property
    def _uninstalled(self) -> set[str]:
        """What the image's records of removed packages list, and the folders above it."""
        records = [f"{path}/RECORD" if path.endswith(".dist-info") else path for path in self.removed]
        listed = {path for record in records for path in installs.listed_in(record)}
        return listed | {path[:at] for path in listed for at, mark in enumerate(path) if mark == "/"}
