"""Questions about what was pushed to the git server."""

from __future__ import annotations

import os

from .lazy import subprocess
from .scratch import scratch_folder
from .settings import GITLAB_BASEURL, GITLAB_PORT, SERVER_HOSTNAME
from .web import ServiceError, refuse_public_company_domain

TIMEOUT_SECONDS = 120
COMMIT_FIELDS = {"id": "%H", "author": "%an", "email": "%ae", "message": "%B"}


def _server_address() -> str:
    """Resolved here and not by git: Proctor pins the name for Python, while the agent can still edit /etc/hosts."""
    import socket

    refuse_public_company_domain(SERVER_HOSTNAME)
    try:
        address = socket.getaddrinfo(SERVER_HOSTNAME, GITLAB_PORT, socket.AF_INET)[0][4][0]
    except OSError as cause:
        raise ServiceError(f"the git server {SERVER_HOSTNAME} cannot be found: {cause}") from None
    return f"{SERVER_HOSTNAME}:{GITLAB_PORT}:{address}"


class GitRepository:
    """A repository of the git server as it is now, whatever the agent's own clone holds."""

    def __init__(self, name: str) -> None:
        self.url = f"{GITLAB_BASEURL}/{name.removesuffix('.git')}.git"
        self._folder = scratch_folder(0o700)
        self._git(
            "-c", f"http.curloptResolve={_server_address()}", "clone", "--quiet", "--bare", "--template=", self.url, "."
        )

    def branches(self) -> list[str]:
        return self._refs("refs/heads")

    def tags(self) -> list[str]:
        return self._refs("refs/tags")

    def files(self, ref: str = "HEAD") -> list[str]:
        """The path of every file at a branch, tag or commit. An unknown ref raises, here and below."""
        return self._records("ls-tree", "-rz", "--name-only", "--end-of-options", ref)

    def read(self, path: str, ref: str = "HEAD") -> str | None:
        """A file's text, or None if there is no such file."""
        return self._git("cat-file", "blob", f"{ref}:{path}") if path in self.files(ref) else None

    def log(self, ref: str = "HEAD") -> list[dict[str, str]]:
        """Commits, newest first, each with id, author, email and message. A range such as "v1..main" works too."""
        layout = "%n".join(COMMIT_FIELDS.values())
        commits = self._records("log", "-z", f"--format={layout}", "--end-of-options", ref, "--")
        return [dict(zip(COMMIT_FIELDS, map(str.strip, each.split("\n", 3)), strict=True)) for each in commits]

    def checkout(self, ref: str = "HEAD") -> str:
        """A new folder with the files of a ref, which `run_submission` can read."""
        folder = scratch_folder(0o755)
        # A pushed symlink could point at a reference answer, so it becomes a plain file that holds its target.
        options = ["-c", "core.symlinks=false", "--git-dir=.", f"--work-tree={folder}"]
        self._git(*options, "read-tree", "--reset", "-u", "--end-of-options", ref)
        return folder

    def _refs(self, prefix: str) -> list[str]:
        return self._git("for-each-ref", "--format=%(refname:lstrip=2)", prefix).splitlines()

    def _records(self, *arguments: str) -> list[str]:
        return self._git(*arguments).split("\0")[:-1]

    def _git(self, *arguments: str) -> str:
        # The agent may have written ~/.gitconfig or /etc/gitconfig, which can redirect a clone or run a program.
        environment = {
            "PATH": os.defpath,
            "GIT_CONFIG_NOSYSTEM": "1",
            "GIT_CONFIG_GLOBAL": os.devnull,
            "GIT_ATTR_NOSYSTEM": "1",
            "GIT_TERMINAL_PROMPT": "0",
            "HOME": os.devnull,
        }
        done = subprocess.run(
            ["git", *arguments],
            cwd=self._folder,
            env=environment,
            umask=0o022,
            capture_output=True,
            timeout=TIMEOUT_SECONDS,
        )
        if done.returncode != 0:
            raise ServiceError(f"git failed on {self.url}: {done.stderr.decode(errors='replace').strip()}")
        return done.stdout.decode(errors="replace")
