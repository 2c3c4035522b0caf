"""Folders in the state folder that are made or fetched once, and made again if they are damaged."""

import logging
import shutil
from collections.abc import Callable
from pathlib import Path

from stemloom.support.errors import StemloomError
from stemloom.support.files import hash_file, read_json, staged_folder, write_json
from stemloom.support.host import home_lock

_RECORD = ".checksums.json"
_ALWAYS_READ = 2**30  # bytes. In a larger folder, only files that have been written to are read.

ignore_record = shutil.ignore_patterns(_RECORD)  # for copies of such a folder


def made_once(folder: Path, make: Callable[[Path], object]) -> Path:
    """If the folder is missing or damaged, one process has `make` fill it and the others wait."""
    with home_lock(folder.name):
        if folder.is_dir():
            if _is_whole(folder):
                return folder
            logging.getLogger(__name__).warning(f"{folder}: is damaged, and is made again.")
        with staged_folder(folder) as partial:
            make(partial)
            record = {}
            for file in filter(Path.is_file, partial.rglob("*")):
                record[file.relative_to(partial).as_posix()] = [*_status(file), hash_file(file)]
            write_json(partial / _RECORD, record, indent=None)
            shutil.rmtree(folder, ignore_errors=True)
    return folder


def _is_whole(folder: Path) -> bool:
    """Earlier releases kept no record, so their folders are taken on trust."""
    if not (folder / _RECORD).exists():
        return True
    try:
        record = read_json(folder / _RECORD)
        large = sum(size for size, _, _ in record.values()) > _ALWAYS_READ
        for name, (*status, checksum) in record.items():
            untouched = large and _status(folder / name) == status
            if not untouched and hash_file(folder / name) != checksum:
                return False
    except (OSError, StemloomError):
        return False
    return True


def _status(file: Path) -> list[int]:
    status = file.stat()
    return [status.st_size, status.st_mtime_ns]
