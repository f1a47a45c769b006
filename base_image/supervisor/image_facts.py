"""What the image's own programs and its Python are made of. All of it is asked before any change is applied."""

import functools
import os
import re
import sys

from . import files, installs, libraries, links
from .python_paths import PythonPaths

PROGRAM_FOLDERS = ["/bin", "/sbin", "/usr/bin", "/usr/sbin"]
SYSTEM = [*PROGRAM_FOLDERS, "/lib", "/lib64", "/usr/lib", "/usr/lib64", "/usr/libexec"]
IS_LIBRARY = re.compile(r".*\.so(\.[\w.]+)?").fullmatch


class ImageFacts:
    """The costly facts are worked out only if the agent has touched something that they are about."""

    def __init__(self, python: PythonPaths) -> None:
        self.python = python
        self.interpreter = set(links.way_to(sys.executable))
        self.interpreter_folders = {os.path.dirname(path) for path in self.interpreter if os.path.isfile(path)}
        self.path = [os.path.realpath(folder) for folder in os.environ.get("PATH", "").split(":") if folder]
        multiarch = [name for name in files.names_in("/usr/lib") if "-linux-" in name]
        self.library_folders = [
            *(f"{prefix}/{name}" for prefix in ("/usr/local/lib", "/usr/lib", "/lib") for name in multiarch),
            *("/usr/local/lib", "/usr/lib", "/usr/lib64", "/lib", "/lib64"),
        ]

    @functools.cached_property
    def libraries(self) -> dict[str, str]:
        """By name."""
        return {
            name: os.path.join(folder, name)
            for folder in reversed(self.library_folders)
            for name in filter(IS_LIBRARY, files.names_in(folder))
        }

    @functools.cached_property
    def python_libraries(self) -> set[str]:
        """The files and links that the interpreter, its standard library and its packages may load."""
        modules = [
            os.path.join(folder, name)
            for root in self.python.libraries
            for folder, _, names in os.walk(root)
            for name in filter(IS_LIBRARY, names)
        ]
        return self._needed([sys.executable, *modules])

    @functools.cached_property
    def programs(self) -> set[str]:
        """The system's programs, with the files and links in system folders that they lead to or load."""
        folders = set(map(os.path.realpath, PROGRAM_FOLDERS))
        found = [os.path.join(folder, name) for folder in folders for name in files.names_in(folder)]
        ways = {step for path in found for step in (links.way_to(path) if os.path.islink(path) else [path])}
        return ways | self._needed(found)

    @functools.cached_property
    def owners(self) -> dict[str, str]:
        """The Debian package of each file in a system folder."""
        return {
            path: name.removesuffix(".list")
            for name in sorted(files.names_in(installs.DPKG_LISTS))
            for path in installs.listed_in(f"{installs.DPKG_LISTS}/{name}")
            if path.startswith(tuple(SYSTEM))
        }

    @functools.cached_property
    def held_packages(self) -> set[str]:
        """Those with a program or a needed library. Half of an upgrade would be worse than none."""
        return {self.owners[path] for path in self.programs | self.python_libraries if path in self.owners}

    @functools.cached_property
    def essential_packages(self) -> set[str]:
        status = "\n".join(files.lines_of("/var/lib/dpkg/status"))
        return set(re.findall(r"^Package: (\S+)\nEssential: yes$", status, re.MULTILINE))

    def shadowed_program(self, path: str) -> str | None:
        """The image's program that a new one here would be found in place of."""
        folder, name = os.path.split(path)
        later = self.path[self.path.index(folder) + 1 :] if folder in self.path and folder.startswith("/usr/") else []
        return next((rival for other in later if os.path.isfile(rival := os.path.join(other, name))), None)

    def _needed(self, roots: list[str]) -> set[str]:
        names: set[str] = set()
        waiting = list(roots)
        while waiting:
            more = (set(libraries.needed_by(waiting.pop())) & self.libraries.keys()) - names
            names |= more
            waiting += [self.libraries[name] for name in more]
        return {step for name in names for step in links.way_to(self.libraries[name])}
