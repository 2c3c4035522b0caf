"""Datasets under DVC. It is driven through its Python classes, which check for no updates.

Only `dvc.api` is documented. No other module imports DVC, and pyproject.toml bounds its version.
"""

import os
import posixpath
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

os.environ.setdefault("DVC_NO_ANALYTICS", "1")

from botocore.exceptions import BotoCoreError, ClientError
from dvc.api import DVCFileSystem
from dvc.exceptions import DvcException, NotDvcRepoError
from dvc.repo import Repo
from scmrepo.exceptions import SCMError
from scmrepo.git import Git

from stemloom.support.events import count_fetched
from stemloom.support.outages import error_for

_REMOTE = "stemloom"
_FETCH_FIX = "Check the path, that 'stemloom data push' was run, and the AWS_* variables."
_TRANSFER_FIX = "Set a remote with 'stemloom data add DIR --remote URL', and check AWS_*."


@contextmanager
def _explained(subject: object, fix: str) -> Iterator[None]:
    with redirect_stdout(sys.stderr), _named(subject, fix):
        yield


@contextmanager
def _named(subject: object, fix: str) -> Iterator[None]:
    """For threads, which must leave the output alone, as all of them share it."""
    try:
        yield
    except (DvcException, SCMError, BotoCoreError, ClientError, OSError) as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise error_for(error)(f"{subject}: {cause}\n{fix}") from error


def resolve_revision(repository: str, revision: str) -> str:
    """The commit that a branch, tag or short hash stands for today."""
    with _explained(repository, "Check the repository and --data-rev."):
        return DVCFileSystem(repository, rev=revision).repo.get_rev()


class Revision:
    """The files below a path at one commit. Their marks are hashes, and hold in any commit."""

    def __init__(self, repository: str, commit: str, path: str) -> None:
        self.subject = f"{path} in {repository}"
        self.lock = threading.Lock()
        with _explained(self.subject, _FETCH_FIX):
            self.files = DVCFileSystem(repository, rev=commit, subrepos=True)
            self.root = posixpath.normpath(f"/{path.strip('/')}")
            found = self.files.find(self.root, detail=True, dvcfiles=False)
        names = {posixpath.relpath(name, self.root): info for name, info in found.items()}
        self.known = {
            name: _mark(info)
            for name, info in names.items()
            if not any(part.startswith(".") for part in name.split("/"))
        }

    def marks(self) -> dict[str, str]:
        return self.known

    def mark(self, name: str) -> str | None:
        return self.known.get(name)

    def download(self, name: str, target: Path) -> None:
        with self.lock, _named(f"{name} of {self.subject}", _FETCH_FIX):  # DVC has one index
            self.files.get_file(posixpath.join(self.root, name), str(target))
        count_fetched(target.stat().st_size)


def _mark(info: dict[str, Any]) -> str:
    """DVC's hash, or Git's for a file that Git holds itself."""
    hashes = info | info.get("fs_info", {})
    name = next((name for name in ("md5", "md5-dos2unix", "sha") if hashes.get(name)), None)
    return f"{name} {hashes[name]}" if name else ""


def add(folder: Path, remote: str | None) -> Path:
    """Track the folder, setting up Git and DVC where they are missing. Return the .dvc file."""
    with _explained(folder, "The dataset must lie inside the project, and Git must not track it."):
        with _open_or_create() as repo, repo.config.edit() as config:
            if remote:
                config["remote"].setdefault(_REMOTE, {})["url"] = remote
                config["core"]["remote"] = _REMOTE
        with Repo(config={"core": {"autostage": True}}) as repo:
            repo.scm.add([repo.config.files["repo"]])
            return Path(repo.add(str(folder))[0].relpath)


def push(targets: list[str]) -> int:
    """Return the number of files sent."""
    with _explained("DVC", _TRANSFER_FIX), Repo() as repo:
        return repo.push(targets or None)


def pull(targets: list[str]) -> None:
    with _explained("DVC", _TRANSFER_FIX), Repo() as repo:
        repo.pull(targets or None)


def _open_or_create() -> Repo:
    try:
        return Repo()
    except NotDvcRepoError:
        here = Path.cwd()
    root = next((path for path in [here, *here.parents] if (path / ".git").exists()), None)
    if root is None:
        Git.init(str(here)).close()
    repo = Repo.init(str(root or here))
    with repo.config.edit() as config:  # for when the dvc command itself is used
        config["core"] |= {"analytics": False, "check_update": False}
    return repo
