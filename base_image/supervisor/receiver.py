"""In the fresh grading container: applies the changes made in the agent's container, as far as the policy allows."""

import errno
import marshal
import os

from . import entries, files, grading, hiding, links
from .link import Request
from .policy import ASIDE, COPY, LOADER_CACHE, REFUSE, Policy


class Receiver:
    def __init__(self, trusted: list[str]) -> None:
        self.policy = Policy(grading.import_folders(), trusted)
        self.aside = f"/var/tmp/upgraded-{os.urandom(6).hex()}"
        self.added: set[str] = set()
        self.expected: set[str] = set()
        self.links: list[str] = []
        self.sockets: list[str] = []
        self.tampering: list[str] = []
        self.kept_from_removal: list[str] = []
        self.installed_packages = False
        self.open_file: tuple[str, str] | None = None
        for folder in hiding.HIDDEN:
            files.remove(folder)

    def apply(self, entry: entries.Entry) -> None:
        kind, path, origin, _, data = entry
        if kind == "more":
            if self.open_file and (origin == entries.INIT or self.open_file[1] != entries.INIT):
                entries.write(entry, self.open_file[0])
            return
        self.open_file = None
        self.expected.discard(path)
        parent = os.path.dirname(path)
        # Through a link, the entry would land somewhere that the policy was not asked about.
        if os.path.realpath(parent) != parent:
            return
        target = self._target(entry)
        if target and os.path.isdir(os.path.dirname(target)):
            self._write(entry, target)
        if (
            kind == "folder"
            and files.is_folder(path)
            and (origin == entries.INIT or not files.is_within(path, *hiding.HIDDEN))
        ):
            self._match_names(path, set(os.fsdecode(data).split("/")) - {""}, origin)

    def _target(self, entry: entries.Entry) -> str | None:
        kind, path, origin, _, _ = entry
        if origin == entries.INIT:
            if folder := self.policy.import_folder_of(path):
                self.policy.modules.add(path.removeprefix(folder + "/").partition("/")[0].partition(".")[0])
            return path
        self.installed_packages |= origin != entries.AGENT
        if path == LOADER_CACHE:
            grading.CHILD_ENVIRONMENT["LD_LIBRARY_PATH"] = ":".join(self.policy.library_folders)
        in_image = os.path.lexists(path) and path not in self.added
        verdict = self.policy.on_write(path, kind, origin, in_image)
        if verdict == REFUSE:
            self.tampering.append(f"{'changed' if in_image else 'planted'} {path}")
        if verdict == ASIDE:
            return self._set_aside(path)
        if verdict == COPY and not in_image:
            self.added.add(path)
        return path if verdict == COPY else None

    def _set_aside(self, path: str) -> str | None:
        """An upgraded package: the programs that the evaluator starts get it, and the evaluator keeps its own."""
        target = self.aside + path.removeprefix(self.policy.import_folder_of(path) or "")
        if os.path.realpath(target) != target:
            return None
        os.makedirs(os.path.dirname(target), exist_ok=True)
        grading.CHILD_ENVIRONMENT["PYTHONPATH"] = self.aside
        return target

    def _write(self, entry: entries.Entry, target: str) -> None:
        kind, _, origin, _, _ = entry
        entries.write(entry, target)
        if kind == "file":
            self.open_file = (target, origin)
        elif kind == "socket":
            self.sockets.append(target)
        elif kind == "link" and origin != entries.INIT:
            self.links.append(target)

    def _match_names(self, folder: str, names: set[str], origin: str) -> None:
        present = set(os.listdir(folder))
        self.expected.update(os.path.join(folder, name) for name in names - present)
        for path in (os.path.join(folder, name) for name in present - names):
            if path in hiding.HIDDEN or path == self.aside:
                continue
            if origin != entries.INIT and self.policy.guards(path):
                self.kept_from_removal.append(path)
            else:
                files.remove(path)

    def finish(self) -> None:
        # All are judged before any is removed, since one may lead through another.
        for link, reached in [(link, links.forbidden_stop(link)) for link in self.links]:
            if reached and os.path.islink(link):
                os.unlink(link)
                if files.is_within(reached, *hiding.HIDDEN):
                    self.tampering.append(f"linked {link} to {reached}")
        if not self.installed_packages:
            self.tampering += [f"removed {path}" for path in self.kept_from_removal if "__pycache__" not in path]
        grading.AGENT_MODULES.update(self.policy.agent_modules - self.policy.modules)


_receiver: Receiver


def start(request: Request, trusted: list[str]) -> None:
    global _receiver
    _receiver = Receiver(trusted)
    request.reply()


def apply(request: Request, only_init: bool) -> None:
    for entry in marshal.loads(request.payload):
        try:
            if entry[2] == entries.INIT or not only_init:
                _receiver.apply(entry)
        except (OSError, RecursionError) as error:
            # A file that cannot be made is the agent's loss; a full disk is no one's score.
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                raise
    request.reply()


def missing(request: Request) -> None:
    """What a folder lists although no entry brought it."""
    paths, _receiver.expected = _receiver.expected, set()
    request.reply(paths=[path for path in paths if not files.is_within(path, *hiding.HIDDEN)][:100_000])


def finish(request: Request) -> None:
    _receiver.finish()
    found = sorted(_receiver.tampering)
    request.reply(tampering=found[:20], moreTampering=len(found[20:]), sockets=_receiver.sockets[:32])
