"""Scratch space, and whether a disk has room."""

import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stemloom.support.errors import StemloomError

SCRATCH_VARIABLE = "STEMLOOM_SCRATCH_BYTES"  # what a cluster's heavy tasks are given
_ON_DISK = Path("/var/tmp")


def scratch_folder() -> Path:
    """`TMPDIR`. Without it /var/tmp comes before /tmp, which is often held in memory."""
    if os.environ.get("TMPDIR") or not os.access(_ON_DISK, os.W_OK):
        return Path(tempfile.gettempdir())
    return _ON_DISK


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="stemloom-", dir=scratch_folder()) as name:
        yield Path(name)


def nearest_existing(path: Path) -> Path:
    """The path itself, or the folder in which it would be created. A broken link exists too."""
    return next(each for each in [path, *path.absolute().parents] if os.path.lexists(each))


def check_space(needs: list[tuple[Path, float]], fix: str) -> None:
    """Refuse work that would write so many bytes to each folder. Folders may share a disk."""
    totals = Counter[int]()
    first = dict[int, Path]()
    for folder, size in needs:
        existing = nearest_existing(folder)
        disk = existing.stat().st_dev
        totals[disk] += round(size)
        first.setdefault(disk, existing)
    for disk, total in totals.items():
        free = shutil.disk_usage(first[disk]).free
        if total > free:
            raise StemloomError(
                f"{first[disk]}: the run needs about {format_size(total)} of disk space, and "
                f"{format_size(free)} is free. {fix}"
            )


def format_size(size: float) -> str:
    for unit, scale in [("TB", 1e12), ("GB", 1e9), ("MB", 1e6)]:
        if size >= scale:
            return f"{size / scale:.1f} {unit}"
    return f"{size / 1e3:.0f} kB"


def check_writable(folder: Path | None) -> None:
    """Refuse an output folder before the work starts, without creating it."""
    if not folder:
        return
    existing = nearest_existing(folder if folder.exists() else Path(os.path.realpath(folder)))
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise StemloomError(f"{folder}: cannot write there ({existing}). Choose another folder.")
