"""What steps have made, kept in the store so that no run makes it again.

A result is a folder, stored as `<kind>/<key>/<hash>.zip`. The key is a hash of all that the step
was given, and the other hash is of the zip itself. Steps pass on the whole name, so two runs that
make the same result at once each go on with their own.
"""

import shutil
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

from stemloom.store.storage import open_store, store_folder, store_location
from stemloom.support.disk import scratch
from stemloom.support.errors import StemloomError
from stemloom.support.events import note
from stemloom.support.files import hash_file, hash_json, staged

NETWORKS = "networks"


def result_key(kind: str, *inputs: Any) -> str:
    return f"{kind}/{hash_json(inputs)}"


def find_result(key: str) -> str | None:
    """The name of a result with that key. One in S3 is checked only when it is fetched."""
    store = open_store()
    folder = store_folder()
    for name in sorted(store.sizes(key)):
        if not folder or _is_whole(folder / name, name):
            return name
        note(f"{folder / name}: is damaged, so its step runs again.")
        store.delete(name)
    return None


def keep_result(key: str, folder: Path) -> str:
    """Store the folder's files, and return the result's name."""
    with scratch() as temporary:
        packed = temporary / "result.zip"
        with zipfile.ZipFile(packed, "w") as archive:
            for file in sorted(filter(Path.is_file, folder.rglob("*"))):
                entry = zipfile.ZipInfo(file.relative_to(folder).as_posix())  # it has no date
                with file.open("rb") as source, archive.open(entry, "w", force_zip64=True) as copy:
                    shutil.copyfileobj(source, copy)
        name = f"{key}/{hash_file(packed)}.zip"
        with open_store().adding(name) as path:
            shutil.move(packed, path)
    return name


def unpack_result(name: str, target: Path) -> Path:
    """Write the result's files to the new folder `target`."""
    store = open_store()
    if name not in store.sizes(str(PurePosixPath(name).parent)):
        raise lost(name)
    with scratch() as temporary:
        packed = store.fetch(name, temporary / "result.zip")
        if not _is_whole(packed, name):
            store.delete(name)
            raise lost(name)
        with staged(target) as partial, zipfile.ZipFile(packed) as archive:
            archive.extractall(partial)
    return target


def keep_message(content: Any) -> str:
    """Store what one task tells another, which may be too large for KFP. Return its key."""
    key = hash_json(content)
    open_store().write_json(f"messages/{key}.json", content)
    return key


def read_message(key: str) -> Any:
    name = f"messages/{key}.json"
    content = open_store().read_json(name)
    if content is None:
        raise lost(name)
    return content


def lost(name: str) -> StemloomError:
    return StemloomError(
        f"{store_location()}/{name}: is missing or damaged. Run the same command again, and give "
        "all of its steps the same STEMLOOM_STORE."
    )


def _is_whole(file: Path, name: str) -> bool:
    return hash_file(file) == PurePosixPath(name).stem
