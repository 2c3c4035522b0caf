"""Datasets under DVC. It is driven through its Python interface, which checks for no updates."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

os.environ.setdefault("DVC_NO_ANALYTICS", "1")

from botocore.exceptions import BotoCoreError, ClientError
from dvc.api import DVCFileSystem
from dvc.exceptions import DvcException, NotDvcRepoError
from dvc.repo import Repo
from scmrepo.exceptions import SCMError
from scmrepo.git import Git

from stemloom.errors import StemloomError

_REMOTE = "stemloom"
_TRANSFER_FIX = "Set a remote with 'stemloom data add DIR --remote URL', and check AWS_*."


@contextmanager
def _explained(subject: object, fix: str) -> Iterator[None]:
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (DvcException, SCMError, BotoCoreError, ClientError, OSError) as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise StemloomError(f"{subject}: {cause}\n{fix}") from error


def resolve_revision(repository: str, revision: str) -> str:
    """The commit that a branch, tag or short hash stands for today."""
    with _explained(repository, "Check the repository and --data-rev."):
        return DVCFileSystem(repository, rev=revision).repo.get_rev()


def fetch(repository: str, commit: str, path: str, target: Path) -> None:
    fix = "Check the path, that 'stemloom data push' was run, and the AWS_* variables."
    with _explained(f"{path} in {repository}", fix):
        Repo.get(repository, path, out=str(target), rev=commit)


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
