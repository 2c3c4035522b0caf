"""Writes that are whole or absent, and versioned JSON."""

import hashlib
import json
import logging
import os
import platform
import re
import shutil
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from stemloom.support.errors import StemloomError


def files_below(
    root: Path,
    skip: Path | None = None,
    passed: Callable[[Path, str, bool], None] | None = None,
    suffixes: Collection[str] = (),
) -> list[Path]:
    """Every regular file at any depth, in order, less hidden ones and those in the folder `skip`.

    Links are followed, unless they lead back to a folder that holds them. Whatever else is left out
    is logged, or goes to `passed` with the cause and whether it is broken, so that it may stand for
    any content. So does a hidden file with one of the `suffixes`, or a hidden folder that has one.
    """
    if not os.path.isdir(root):  # noqa: PTH112 (Path.is_dir may raise)
        raise StemloomError(f"{root}: no such folder. Check the path.")
    skipped = skip and Path(os.path.realpath(skip))
    say = passed or (
        lambda path, cause, _: logging.getLogger("stemloom").warning(f"{path}: {cause}")
    )
    litter = r"\._|__MACOSX|\.partial-|\.Trash|\.(git|dvc|stemloom|venv|cache|AppleDouble)$"

    def walk(folder: Path, real_folders: list[Path]) -> Iterator[Path]:
        with os.scandir(folder) as listed:
            entries = sorted(listed, key=lambda entry: entry.name)
        for entry in (entry for entry in entries if not re.match(litter, entry.name)):
            path = folder / entry.name
            try:
                yield from visit(entry, path, real_folders)
            except OSError as error:
                say(path, f"cannot be read ({error.strerror}). Repair or remove it.", True)

    def visit(entry: os.DirEntry[str], path: Path, real_folders: list[Path]) -> Iterator[Path]:
        if entry.name.startswith("."):
            inside = (name for _, _, names in os.walk(path) for name in names)
            names = chain([entry.name], inside) if suffixes else ()
            if any(Path(name).suffix.lower() in suffixes for name in names):
                say(path, "is left out, as a dot begins its name. Rename it to use it.", False)
        elif entry.is_symlink() and not path.exists():
            say(path, "is a link that leads nowhere. Restore its target, or remove it.", True)
        elif entry.is_file():
            yield path
        elif not entry.is_dir():
            say(path, "is a pipe, a socket or a device. Put a file in its place.", False)
        else:
            real = path.resolve() if entry.is_symlink() else real_folders[-1] / entry.name
            if real == skipped or real in real_folders:
                return
            if real_folders[-1].is_relative_to(real):
                say(path, "is left out, as it is a link to a folder that holds it.", False)
            else:
                yield from walk(path, [*real_folders, real])

    try:
        return list(walk(root, [root.resolve()]))
    except OSError as error:
        raise StemloomError(f"{root}: cannot be read ({error.strerror}).") from error


def partial_path(target: Path) -> Path:
    """A hidden name beside `target`, which tells the machine and the process that write it."""
    return target.with_name(f"{_partial_prefix()}{os.getpid()}-{uuid.uuid4().hex}")


def remove_abandoned(folder: Path) -> None:
    """Delete the partial files that killed processes of this machine have left there."""
    for path in folder.glob(f"{_partial_prefix()}*"):
        with suppress(OSError, ValueError):
            try:
                os.kill(int(path.name.split("-")[2]), 0)  # signal 0 only asks whether it exists
            except ProcessLookupError:
                shutil.rmtree(path) if path.is_dir() else path.unlink()


def _partial_prefix() -> str:
    """Containers may share a host's name, and still count their processes apart."""
    space = Path("/proc/self/ns/pid")
    return f".partial-{hash_json([platform.node(), space.exists() and space.stat().st_ino])[:8]}-"


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """Yield a hidden path for a file or folder, and rename it to `target` on success."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_path(target)
    try:
        yield partial
        partial.replace(target)
    finally:
        if partial.is_dir():
            shutil.rmtree(partial)
        partial.unlink(missing_ok=True)


@contextmanager
def staged_folder(target: Path) -> Iterator[Path]:
    """As `staged`, with the folder made."""
    with staged(target) as partial:
        partial.mkdir()
        yield partial


def check_empty(folder: Path) -> None:
    """Refuse to write a folder where something already is."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise StemloomError(f"{folder}: is not empty. Name a new folder.")


def write_json(path: Path, content: Any, indent: int | None = 1) -> None:
    """Without an indent it is many times as quick."""
    with staged(path) as partial:
        partial.write_text(json.dumps(content, indent=indent, ensure_ascii=False), encoding="utf-8")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise StemloomError(f"{path}: cannot be read ({error.strerror}).") from error
    except (ValueError, RecursionError) as error:
        raise StemloomError(f"{path}: damaged JSON ({error}). Restore it from a copy.") from error


def check_format(content: Any, newest: int, origin: object) -> None:
    """Refuse content whose `format_version` this release does not know."""
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int) or version < 1:
        raise StemloomError(f"{origin}: no valid format_version, so it is not Stemloom's.")
    if version > newest:
        raise StemloomError(
            f"{origin}: format version {version} is newer than this release reads ({newest}). "
            "Upgrade Stemloom."
        )


def hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_json(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
