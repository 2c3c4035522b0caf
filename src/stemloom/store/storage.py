"""Where prepared tracks and the results of steps are kept: a folder or an S3 prefix.

A file's name follows from its content, so a file never changes, and any number of runs may write
at once. All of it can be made again from the datasets.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from stemloom.support.disk import scratch
from stemloom.support.errors import UsageError
from stemloom.support.files import staged
from stemloom.support.host import OWN_CORES_VARIABLE, POD_VARIABLE, home

STORE_VARIABLE = "STEMLOOM_STORE"
_IN_A_POD = "s3://stemloom/prepared"  # the bucket that infra/ creates


def store_location() -> str:
    """Pods share no disk, so theirs is never the state folder."""
    location = os.environ.get(STORE_VARIABLE)
    if not location:
        in_pod = os.environ.get(OWN_CORES_VARIABLE) or os.environ.get(POD_VARIABLE)
        return _IN_A_POD if in_pod else str(home() / "store")
    if location.startswith("s3://"):
        return location
    if "://" in location:
        raise UsageError(f"{STORE_VARIABLE}: expected a folder or s3://BUCKET/PREFIX.")
    return str(Path(location).expanduser().absolute())


def store_folder() -> Path | None:
    """None if the store is on S3."""
    return None if store_location().startswith("s3://") else Path(store_location())


def open_store() -> "Store":
    folder = store_folder()
    return _Folder(folder) if folder else _Bucket(store_location())


class Store:
    def sizes(self, folder: str) -> dict[str, int]:
        """The bytes of each whole file in one of the store's folders, by its name in the store."""
        raise NotImplementedError

    def fetch(self, name: str, copy: Path) -> Path:
        """The file itself if it is on a disk, and otherwise `copy`, to which it is downloaded."""
        raise NotImplementedError

    @contextmanager
    def adding(self, name: str) -> Iterator[Path]:
        """A path to write. The file appears whole or not at all."""
        raise NotImplementedError

    def delete(self, name: str) -> None:
        raise NotImplementedError

    def _read(self, name: str) -> bytes | None:
        raise NotImplementedError

    def read_json(self, name: str) -> Any:
        """None if it is missing or damaged, and must be made again."""
        content = self._read(name)  # an outage is a ValueError too, and must not pass for damage
        with suppress(ValueError):
            return json.loads(content or b"null")

    def write_json(self, name: str, content: Any) -> None:
        with self.adding(name) as path:
            path.write_text(json.dumps(content))


class _Folder(Store):
    def __init__(self, root: Path) -> None:
        self.root = root

    def sizes(self, folder: str) -> dict[str, int]:
        paths = (self.root / folder).glob("[!.]*")
        return {f"{folder}/{path.name}": path.stat().st_size for path in paths}

    def fetch(self, name: str, copy: Path) -> Path:
        return self.root / name

    @contextmanager
    def adding(self, name: str) -> Iterator[Path]:
        with staged(self.root / name) as partial:
            yield partial

    def delete(self, name: str) -> None:
        (self.root / name).unlink(missing_ok=True)

    def _read(self, name: str) -> bytes | None:
        try:
            return (self.root / name).read_bytes()
        except FileNotFoundError:
            return None


class _Bucket(Store):
    def __init__(self, uri: str) -> None:
        from stemloom.store.s3 import Prefix  # boto3 is slow to import

        self.prefix = Prefix(uri)

    def sizes(self, folder: str) -> dict[str, int]:
        return {entry.name: entry.size for entry in self.prefix.entries(f"{folder}/")}

    def fetch(self, name: str, copy: Path) -> Path:
        self.prefix.download(name, copy)
        return copy

    @contextmanager
    def adding(self, name: str) -> Iterator[Path]:
        with scratch() as folder:
            path = folder / "file"
            yield path
            self.prefix.upload(path, name)

    def delete(self, name: str) -> None:
        self.prefix.delete(name)

    def _read(self, name: str) -> bytes | None:
        return self.prefix.read(name)
