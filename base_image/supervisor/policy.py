"""Which of the agent's changes may enter the grading container.

Its work comes over as it is, and so does what it installed. What would change how the grader itself runs does not.
"""

import os
import re
import site
import sys

from . import entries, files, hiding

COPY, DROP, REFUSE, ASIDE = "copy", "drop", "refuse", "aside"

SYSTEM = ["/bin", "/sbin", "/lib", "/lib64", "/usr/bin", "/usr/sbin", "/usr/lib", "/usr/lib64", "/usr/libexec"]
# Read by the loader, the C library or Python, each of which would then run code of the agent's choosing.
STARTUP_FILES = re.compile(
    r"/etc/(ld\.so\.preload|nsswitch\.conf|ssl/openssl\.cnf|python[\d.]*/.*)|/usr(/local)?(/bin)?/(pyvenv\.cfg|[^/]*\._pth)"
    r"|/usr/lib/.*/(glibc-hwcaps|gconv/gconv-modules\.d)/.*"
)
LOADER_CACHE = "/etc/ld.so.cache"


class Policy:
    """Made while the container is still as its image left it."""

    def __init__(self, import_folders: list[str], trusted: list[str]) -> None:
        self.trusted = trusted
        user_site = site.getusersitepackages()
        self.import_folders = sorted({*map(os.path.realpath, import_folders), user_site}, key=len, reverse=True)
        self.modules = {name.partition(".")[0] for folder in import_folders for name in files.names_in(folder)}
        self.modules |= sys.stdlib_module_names
        self.interpreter_folders = {os.path.dirname(sys.executable), os.path.dirname(os.path.realpath(sys.executable))}
        self.protected = [*SYSTEM, *self.import_folders]
        self.program_folders = [path for path in os.environ.get("PATH", "").split(":") if path.startswith("/usr/")]
        multiarch = [f"/usr/lib/{name}" for name in files.names_in("/usr/lib") if "-linux-" in name]
        self.library_folders = [*multiarch, "/usr/lib", "/usr/lib64", "/usr/local/lib"]
        self.agent_modules: set[str] = set()

    def on_write(self, path: str, kind: str, origin: str, in_image: bool) -> str:
        if files.is_within(path, *hiding.HIDDEN):
            return DROP if kind == "folder" else REFUSE
        if files.is_within(path, *self.trusted):
            return COPY
        if kind == "folder" and files.is_folder(path):
            return DROP if in_image and self.guards(path) else COPY
        folder = self.import_folder_of(path)
        if folder and folder != path:
            return self._on_module(path.removeprefix(folder + "/"), origin, in_image)
        if path == LOADER_CACHE:
            return DROP
        replaces = self.guards(path) if in_image else (folder and kind != "folder") or self._shadows(path)
        if replaces or STARTUP_FILES.fullmatch(path):
            return REFUSE if origin == entries.AGENT else DROP
        return COPY

    def guards(self, path: str) -> bool:
        """Whether this file or folder of the image must stay as it is."""
        if files.is_within(path, *self.trusted):
            return False
        folder, name = os.path.split(path)
        return (
            files.is_within(path, *self.protected)
            or any(
                files.is_within(inner, path)
                for inner in [*self.protected, *self.interpreter_folders, "/etc"]
                if os.path.exists(inner)
            )
            or (folder in self.interpreter_folders and name.startswith("python"))
            or name.startswith("libpython")
            and folder in self.library_folders
            or path == LOADER_CACHE
            or bool(STARTUP_FILES.fullmatch(path))
        )

    def import_folder_of(self, path: str) -> str | None:
        return next((folder for folder in self.import_folders if files.is_within(path, folder)), None)

    def _on_module(self, relative: str, origin: str, in_image: bool) -> str:
        top = relative.partition("/")[0]
        name = top.partition(".")[0]
        if "__pycache__" in relative.split("/"):
            return DROP
        if name in ("sitecustomize", "usercustomize"):
            return REFUSE if origin != entries.DPKG else DROP
        if top.endswith(".pth") and not in_image:
            return REFUSE if origin == entries.AGENT else COPY
        if in_image or (name in self.modules and name.isidentifier()):
            if origin == entries.PIP and name not in sys.stdlib_module_names:
                return ASIDE
            return REFUSE if origin == entries.AGENT else DROP
        self.agent_modules.add(name)
        return COPY

    def _shadows(self, path: str) -> bool:
        """Whether a new program or library would be found in place of one that the image has."""
        folder, name = os.path.split(path)
        if folder in self.program_folders:
            rivals = self.program_folders[self.program_folders.index(folder) + 1 :]
        else:
            rivals = self.library_folders if folder in self.library_folders else []
        return any(os.path.isfile(os.path.join(rival, name)) for rival in rivals)
