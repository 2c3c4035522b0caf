"""Datasets in a zip file, which is unpacked into the state folder."""

import zlib
from functools import partial
from pathlib import Path
from zipfile import BadZipFile, ZipFile, is_zipfile

from stemloom.datasets.zip_names import decode_names
from stemloom.support.copies import made_once
from stemloom.support.disk import check_space
from stemloom.support.errors import StemloomError
from stemloom.support.files import hash_json
from stemloom.support.host import home

_PAGE_NAME = ".code-page"  # in an unpacked folder whose names had to be guessed


def is_zip(path: Path) -> bool:
    """Any other file is refused, as it is no dataset either."""
    if path.is_dir() or not path.exists():
        return False
    if not path.is_file() or not is_zipfile(path):
        raise StemloomError(
            f"{path}: is no folder, and no whole zip file. If it is an archive, unpack it first."
        )
    return True


def as_folder(path: Path) -> Path:
    """The folder itself, or what a zip file is unpacked to on first use."""
    if not is_zip(path):
        return path
    status = path.stat()
    try:
        with ZipFile(path) as archive:
            page = decode_names(archive)
            facts = [str(path.resolve()), status.st_size, status.st_ctime_ns]
            mark = hash_json([*facts, page] if page else facts)
            folder = home() / "datasets" / f"zip-{mark[:16]}"
            return made_once(folder, partial(_unzip, archive, page))
    except (BadZipFile, NotImplementedError, RuntimeError, zlib.error, EOFError) as error:
        raise StemloomError(f"{path}: cannot be unpacked ({error}). Unpack it yourself.") from error


def assumed_page(folder: Path) -> str | None:
    """The code page in which the names of an unpacked zip file were taken to be."""
    path = folder / _PAGE_NAME
    return path.read_text() if path.is_file() else None


def _unzip(archive: ZipFile, page: str | None, folder: Path) -> None:
    size = sum(member.file_size for member in archive.infolist())
    check_space([(folder, size)], f"Unpack {archive.filename} on a larger disk.")
    archive.extractall(folder, archive.infolist())  # which keeps every path inside the folder
    if page:
        (folder / _PAGE_NAME).write_text(page)
