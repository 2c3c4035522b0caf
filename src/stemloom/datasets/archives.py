"""Datasets in a zip file, which is unpacked into the state folder."""

import zlib
from contextlib import suppress
from functools import partial
from pathlib import Path
from zipfile import BadZipFile, ZipFile, is_zipfile

from stemloom.support.disk import check_space
from stemloom.support.errors import StemloomError
from stemloom.support.files import hash_json
from stemloom.support.host import home, made_once

_UTF8_FLAG = 0x800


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
    mark = hash_json([str(path.resolve()), status.st_size, status.st_ctime_ns])
    return made_once(home() / "datasets" / f"zip-{mark[:16]}", partial(_unzip, path))


def _unzip(path: Path, folder: Path) -> None:
    try:
        with ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            check_space([(folder, size)], f"Unpack {path} on a larger disk.")
            for member in archive.infolist():
                if not member.flag_bits & _UTF8_FLAG:
                    with suppress(UnicodeError):  # macOS writes UTF-8 and does not say so
                        member.filename = member.filename.encode("cp437").decode()
                member.filename = member.filename.replace("\\", "/")
                archive.extract(member, folder)  # which keeps every path inside the folder
    except (BadZipFile, NotImplementedError, RuntimeError, zlib.error, EOFError) as error:
        raise StemloomError(f"{path}: cannot be unpacked ({error}). Unpack it yourself.") from error
