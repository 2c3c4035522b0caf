"""Where a dataset comes from, as one string, and the local folder that holds it.

An origin is a folder, a zip file, `demo`, `musdb18-preview`, `s3://BUCKET/PREFIX`, or
`dvc:REPOSITORY#REVISION:PATH`. A run's `data` is one origin, or JSON for several.
"""

import json
import os
import re
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path
from typing import Protocol

from stemloom.datasets.archives import as_folder, is_zip
from stemloom.simulation import demo
from stemloom.support.copies import made_once
from stemloom.support.errors import StemloomError, UsageError
from stemloom.support.files import hash_file, hash_json
from stemloom.support.host import home, require_ffmpeg

DEMO = "demo"
PREVIEW = "musdb18-preview"


_DVC = re.compile(r"dvc:(?P<repository>.+?)#(?P<revision>[^:]*):(?P<path>.+)")


class Remote(Protocol):
    def marks(self) -> dict[str, str]:
        """For each file, a text that changes with its content."""

    def mark(self, name: str) -> str | None:
        """That of one file, as it is now."""

    def download(self, name: str, target: Path) -> None: ...


def join_origins(origins: list[str], rules: dict[str, list[str]] | None = None) -> str:
    """With the rules that take the place of the datasets' `sources.yaml`, if a run gives some."""
    if len(origins) == 1 and not rules:
        return origins[0]
    return json.dumps({"data": origins} | ({"sources": rules} if rules else {}), ensure_ascii=False)


def split_origins(data: str) -> tuple[list[str], dict[str, list[str]] | None]:
    if not re.match(r'\s*\{\s*"data"\s*:\s*\[', data):
        return [data], None
    try:
        content = json.loads(data)
    except ValueError as error:
        raise UsageError(
            f'data: expected JSON such as {{"data": ["A", "B"]}} ({error}).'
        ) from error
    return list(map(str, content["data"])), content.get("sources")


def local_paths(data: str) -> list[Path]:
    return list(filter(None, map(local_path, split_origins(data)[0])))


def dvc_origin(repository: str, revision: str | None, path: str) -> str:
    return f"dvc:{repository}#{revision or 'HEAD'}:{path}"


def portable(data: str) -> str:
    """`data` in a form that means the same from any working folder."""
    _refuse_secrets(data)
    dvc = _as_dvc(data)
    folder = local_path(data)
    if folder is None:
        return data
    if dvc:
        return dvc_origin(str(folder.resolve()), dvc["revision"], dvc["path"])
    if not folder.is_dir() and not is_zip(folder):
        raise StemloomError(
            f"{data}: no such folder. Give --data a folder, a zip file, an s3:// prefix, {DEMO} "
            f"or {PREVIEW}."
        )
    return str(folder.resolve())


def local_path(data: str) -> Path | None:
    """The folder on this machine that the origin relies on, if there is one."""
    dvc = _as_dvc(data)
    if dvc:
        repository = _folder(dvc["repository"])
        return repository if repository.is_dir() else None
    if data in (DEMO, PREVIEW) or data.startswith("s3://"):
        return None
    return Path(data).expanduser()


def pin(data: str) -> str:
    """The origin with a DVC revision replaced by its commit."""
    _refuse_secrets(data)
    dvc = _as_dvc(data)
    if dvc:
        from stemloom.store.dvc_repo import resolve_revision

        commit = resolve_revision(dvc["repository"], dvc["revision"] or "HEAD")
        return dvc_origin(dvc["repository"], commit, dvc["path"])
    return data


def locate(data: str) -> Path:
    """The dataset's folder. Anything but a local folder is made or downloaded on first use."""
    if data == DEMO:
        return _once(f"demo-{hash_file(Path(demo.__file__))[:8]}", demo.write_demo)
    if data == PREVIEW:
        return _once(PREVIEW, _download_preview)
    remote = open_remote(data)
    if remote:
        return _download(data, remote)
    return as_folder(Path(data).expanduser())


def open_remote(data: str) -> Remote | None:
    """None for an origin that is a folder, or is made as one."""
    if data.startswith("s3://"):
        from stemloom.store.s3 import Prefix

        return Prefix(data)
    dvc = _as_dvc(data)
    if dvc:
        from stemloom.store.dvc_repo import Revision

        return Revision(dvc["repository"], dvc["revision"] or "HEAD", dvc["path"])
    return None


def _as_dvc(data: str) -> dict[str, str] | None:
    """A folder's name and a branch's may both hold a `#`, so a folder that exists decides."""
    found = _DVC.fullmatch(data)
    if not found:
        return None
    for mark in reversed([*re.finditer("#", data)]):
        repository = data[len("dvc:") : mark.start()]
        rest = data[mark.end() :]
        if ":" in rest and os.path.isdir(_folder(repository)):  # noqa: PTH112 (it never raises)
            revision, _, path = rest.partition(":")
            return {"repository": repository, "revision": revision, "path": path}
    return found.groupdict()


def _folder(repository: str) -> Path:
    return Path(repository.removeprefix("file://")).expanduser()


def _refuse_secrets(data: str) -> None:
    """The origin is logged, and passed to a cluster as a plain argument."""
    if re.search(r"https?://[^/]*@|://[^/]*:[^/]*@", data):
        raise UsageError("The data's URL holds a login. Remove it, and give Git the credentials.")


def _download(data: str, remote: Remote) -> Path:
    marks = remote.marks()
    if not marks:
        raise StemloomError(f"{data}: holds no files. Check the path.")

    def download(folder: Path) -> None:
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda name: remote.download(name, folder / name), marks))
        if remote.marks() != marks:
            raise StemloomError(f"{data}: changed during the download. Run again.")

    return _once(f"copy-{hash_json([marks, all(marks.values()) or pin(data)])[:16]}", download)


def _once(name: str, make: Callable[[Path], None]) -> Path:
    return made_once(home() / "datasets" / name, make)


def _download_preview(folder: Path) -> None:
    require_ffmpeg(f"Downloading {PREVIEW}")
    import musdb

    try:
        with redirect_stdout(sys.stderr):
            musdb.DB(root=str(folder), download=True)
    except OSError as error:
        raise StemloomError(
            f"{PREVIEW}: the download failed ({error}). Check the network, or use --data {DEMO}."
        ) from error
