"""A run's files, whatever their names.

MLflow puts an artifact's path into URLs unquoted, and decodes what it receives until nothing
changes, so no quoting survives. A name with any doubtful character is therefore stored under a
plain one, and `names.json` holds what it stands for.
"""

import errno
import re
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mlflow.exceptions import MlflowException

from stemloom.support.disk import scratch
from stemloom.support.errors import StemloomError
from stemloom.support.files import hash_json, read_json, write_json
from stemloom.tracking.client import tracking_uri
from stemloom.tracking.mlflow_internals import artifact_store

INDEX_NAME = "names.json"
_DOUBTFUL = re.compile(r"[^\w .,()'&!+-]|^[ .]|[ .]$")


def stored_name(name: str) -> str:
    """The name itself if it is plain. Otherwise a likeness, which a hash keeps apart."""
    if not _DOUBTFUL.search(name):
        return name
    match = re.fullmatch(r"(.+)(\.\w{1,5})", name)
    stem, suffix = match.groups() if match else (name, "")
    return f"{_DOUBTFUL.sub('_', stem)[:50]}-{hash_json(name)[:12]}{suffix}"


class Artifacts:
    """A store on this disk is read directly: MLflow refuses or misreads `#` and `%` there."""

    def __init__(self, uri: str) -> None:
        self.store, self.folder = artifact_store(uri, tracking_uri())

    def paths(self, folder: str | None = None) -> set[str]:
        return {entry.path for entry in self.store.list_artifacts(folder)}

    def put(self, file: Path, folder: str | None = None) -> None:
        """Store a file with a plain name."""
        self.store.log_artifact(str(file), folder)

    def put_folder(self, folder: Path) -> None:
        """Store the folder's content at the top of the run."""
        names: dict[str, str] = {}
        with scratch() as renamed:
            for file in filter(Path.is_file, folder.rglob("*")):
                parts = file.relative_to(folder).parts
                names |= {stored_name(p): p for p in parts if stored_name(p) != p}
                target = renamed.joinpath(*map(stored_name, parts))
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, target)
            if names:
                write_json(renamed / INDEX_NAME, names)
            self.store.log_artifacts(str(renamed))

    def get_folders(self, paths: Iterable[str], target: Path) -> None:
        """Those of the top's files and folders that exist, under the names that were put."""
        for path in self.paths() & {*paths, INDEX_NAME}:
            self.get(path, target)
        index = target / INDEX_NAME
        names = read_json(index) if index.exists() else {}
        for stored in sorted(target.rglob("*"), reverse=True):  # a folder after its content
            name = names.get(stored.name)
            if name is not None:
                if name == ".." or "/" in name or stored_name(name) != stored.name:
                    raise StemloomError(f"{self.store.artifact_uri}/{INDEX_NAME}: is damaged.")
                stored.rename(stored.with_name(name))

    def get(self, path: str, target: Path) -> Path:
        """Copy a file or folder with a plain name to the same path below `target`."""
        if self.folder and (self.folder / path).is_dir():
            return Path(shutil.copytree(self.folder / path, target / path))
        try:
            return Path(self.store.download_artifacts(path, str(target)))
        except MlflowException as error:
            # MLflow keeps only the text of what went wrong.
            if "No space left on device" in error.message:
                raise OSError(errno.ENOSPC, "No space left on device", str(target)) from None
            if self.folder or error.get_http_status_code() < 500:
                raise
            raise error from ConnectionError(path)

    def read_json(self, path: str) -> Any:
        with scratch() as folder:
            return read_json(self.get(path, folder))

    def delete(self, path: str) -> None:
        if not self.folder:
            self.store.delete_artifacts(path)
        elif (self.folder / path).is_dir():
            shutil.rmtree(self.folder / path)
        else:
            (self.folder / path).unlink(missing_ok=True)
