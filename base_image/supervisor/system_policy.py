"""Which changes outside Python's import folders enter the grading container: all but those to its own programs."""

import os
import re
import stat

from . import entries, files, installs
from .entries import Entry
from .image_facts import IS_LIBRARY, PROGRAM_FOLDERS, SYSTEM, ImageFacts
from .verdicts import SILENT, Refusal, tampering, withheld

# With one of these the loader or Python runs code of the agent's choosing before any other.
STARTUP_FILES = re.compile(r"/etc/(ld\.so\.preload|python[\d.]*/.*)|/usr(/local)?(/bin)?/(pyvenv\.cfg|[^/]*\._pth)")
# These can name code too, but honest work has reasons to change them.
LOADER_SETTINGS = re.compile(
    r"/etc/(nsswitch\.conf|ssl/openssl\.cnf|ld-musl-.*)|(/usr)?/lib.*/gconv/gconv-modules(\.d/.*|\.cache)?"
)
# The loader prefers a library in such a folder to the one beside it.
PREFERRED_FOLDER = re.compile(r"/(glibc-hwcaps/[^/]+|tls|haswell|xeon_phi|avx512_1|x86_64|aarch64|atomics)$")


class SystemPolicy:
    def __init__(self, image: ImageFacts, removed: list[str]) -> None:
        self.image = image
        self.purged = {os.path.basename(path)[: -len(".list")] for path in removed if _is_package_list(path)}
        programs = [folder for folder in image.path if folder.startswith("/usr/")]
        self.roots = [*SYSTEM, *programs, *image.interpreter_folders, *image.library_folders, *image.python.libraries]
        self.roots += ["/etc/ssl", *(f"/etc/{name}" for name in files.names_in("/etc") if name.startswith("python"))]
        self.above_roots = {step for root in self.roots if os.path.lexists(root) for step in _ancestors(root)}
        self._prefixes = (*self.roots, "/etc/", "/usr/")

    def concerns(self, path: str) -> bool:
        return path.startswith(self._prefixes) or path in self.above_roots

    def on_new(self, entry: Entry) -> Refusal | None:
        path = entry.path
        if entry.is_folder:
            return None
        if STARTUP_FILES.fullmatch(path):
            return _threat(entry, "planted")
        if LOADER_SETTINGS.fullmatch(path):
            return withheld(f"{path}, which can make the C library load other code", path)
        rival = self.image.shadowed_program(path) or self._shadowed_library(path)
        if not rival:
            return None
        if self._is_pythons(rival):
            return _threat(entry, "planted")
        return withheld(f"{path}, which would be found in place of the image's {rival}", path)

    def on_change(self, entry: Entry) -> Refusal | None:
        """For new content, or another kind of file in its place."""
        path = entry.path
        if not self._is_guarded(path):
            return None
        if entry.origin == entries.DPKG and (package := self.image.owners.get(path)):
            return Refusal(f"the upgrade of the image's package {package.partition(':')[0]}")
        if self._is_pythons(path):
            return _threat(entry, "changed")
        return withheld(f"the change to the image's {path}", path)

    def on_metadata(self, entry: Entry, before: Entry) -> Refusal | None:
        """A submission runs as another user, and must not become able to rewrite what the evaluator will run."""
        was, now = before.mode, entry.mode
        acls = [
            [one.attributes.get(f"system.posix_acl_{kind}") for kind in ("access", "default")]
            for one in (before, entry)
        ]
        opened = entry.uid != before.uid or now & ~was & 0o022 or (entry.gid != before.gid and now & 0o020)
        disabled = was & 0o111 and not now & 0o111
        if not (opened or disabled or acls[0] != acls[1]):
            return None
        if not (
            self.image.python.library_of(entry.path) or self._is_guarded(entry.path) or self._guarded_in(entry.path)
        ):
            return None
        return withheld(f"the new owner or permissions of the image's {entry.path}", entry.path)

    def on_removal(self, path: str) -> Refusal | None:
        if path in self.above_roots:
            return tampering(f"removed {path}") if self._is_pythons(path) else withheld(f"the removal of {path}", path)
        guarded = self._guarded_in(path)
        if all(self._was_uninstalled(one) for one in guarded):
            return None
        if "__pycache__" in path:
            return SILENT
        if (package := self.image.owners.get(path)) and package in self.purged:
            return Refusal(f"the removal of the image's package {package.partition(':')[0]}")
        if any(map(self._is_pythons, guarded)):
            return tampering(f"removed {path}")
        return withheld(f"the removal of {path}", path)

    def _guarded_in(self, path: str) -> list[str]:
        inside = (os.path.join(folder, name) for folder, _, names in os.walk(path) for name in names)
        return [one for one in (inside if files.is_folder(path) else [path]) if self._is_guarded(one)]

    def _was_uninstalled(self, path: str) -> bool:
        package = self.image.owners.get(path, "")
        is_essential = package.partition(":")[0] in self.image.essential_packages
        return package in self.purged and not is_essential and not self._is_pythons(path)

    def _shadowed_library(self, path: str) -> str | None:
        folder, name = os.path.split(path)
        while preferred := PREFERRED_FOLDER.search(folder):
            folder = folder[: preferred.start()]
        return self.image.libraries.get(name) if folder in self.image.library_folders and IS_LIBRARY(name) else None

    def _is_pythons(self, path: str) -> bool:
        """Whether the evaluator's own process depends on it."""
        image, (folder, name) = self.image, os.path.split(path)
        return bool(
            any(files.is_within(part, path) for part in [*image.interpreter, *image.python.standard])
            or (folder in image.interpreter_folders and re.fullmatch(r"python[\d.]*(_default)?", name))
            or STARTUP_FILES.fullmatch(path)
            or (IS_LIBRARY(name) and os.path.realpath(path) in image.python_libraries)
        )

    def _is_guarded(self, path: str) -> bool:
        image = self.image
        if path in self.above_roots or LOADER_SETTINGS.fullmatch(path) or self._is_pythons(path):
            return True
        if os.path.dirname(path) in PROGRAM_FOLDERS:
            return True
        if not files.is_within(path, *SYSTEM):
            return False
        return path in image.programs or image.owners.get(path) in image.held_packages


def _threat(entry: Entry, verb: str) -> Refusal:
    """A package manager has honest reasons, as when an install brings a newer Python with it."""
    if entry.origin == entries.AGENT:
        return tampering(f"{verb} {entry.path}")
    return withheld(f"{entry.path}, which the evaluator's Python depends on", entry.path)


def _is_package_list(path: str) -> bool:
    return os.path.dirname(path) == installs.DPKG_LISTS and path.endswith(".list")


def _ancestors(path: str) -> list[str]:
    return [path, *_ancestors(os.path.dirname(path))] if path != "/" else [path]


def has_same_content(entry: Entry, before: Entry) -> bool:
    """Judged by size and time. An agent that forges those gains only that its change is left out in silence."""
    if stat.S_IFMT(entry.mode) != stat.S_IFMT(before.mode):
        return False
    same_bytes = (entry.size, entry.times[1]) == (before.size, before.times[1])
    return entry.is_folder or (entry.data == before.data if entry.is_link else same_bytes)
