"""The disks, cores and memory of this machine or container."""

import os
import shutil
import tempfile
from pathlib import Path

from stemloom.health.findings import Finding
from stemloom.store.storage import STORE_VARIABLE, store_folder
from stemloom.support.disk import SCRATCH_VARIABLE, format_size, nearest_existing
from stemloom.support.host import OWN_CORES_VARIABLE, cores, home, memory
from stemloom.support.parallel import STEP_BYTES

_BYTES_PER_HOUR = 4e9  # the most that a run keeps of four 16-bit stereo stems
_MUSDB_HOURS = 10
_LEAST_BYTES = 1e9
_USABLE = 0.9  # of a volume, whose file system takes the rest


def check_disk() -> Finding:
    return _check_folder(home(), "STEMLOOM_HOME")


def check_store() -> Finding:
    folder = store_folder()
    if folder and not folder.is_relative_to(home()):
        return _check_folder(folder, STORE_VARIABLE)
    return Finding("skipped", "Prepared tracks are in S3 or the state folder, which have checks.")


def check_scratch(volume: Path) -> Finding:
    """A pod's state and temporary files, against the space that its task was promised."""
    if volume.exists() and not os.access(volume, os.W_OK):
        return Finding(
            "failed",
            f"{volume} is not writable, so tasks use the node's disk, where nothing is reserved.",
            "Give KFP's pods an fsGroup, as docs/cluster.md shows.",
        )
    folder = Path(tempfile.gettempdir())
    free = min(_free_after_writing(folder), _free_after_writing(home()))
    promised = int(os.environ.get(SCRATCH_VARIABLE) or _LEAST_BYTES)
    detail = f"{folder} has {format_size(free)} free, and {format_size(promised)} was asked for."
    if free < _USABLE * promised:
        fix = "Free the node's disk, use a storage class that reserves space, or lower --scratch."
        return Finding("failed", detail, fix)
    return Finding("ok", detail)


def check_compute() -> Finding:
    count = "1 core" if cores() == 1 else f"{cores()} cores"
    detail = f"{count} and {format_size(memory())} of memory."
    in_pod = os.environ.get(OWN_CORES_VARIABLE)
    if memory() < STEP_BYTES:
        fix = "Raise --memory." if in_pod else "Give this machine or container more memory."
        return Finding("warning", f"{detail} A step can take {format_size(STEP_BYTES)}.", fix)
    if not in_pod and cores() > 1 and memory() < 2 * STEP_BYTES:
        detail += f" Two trainings run at once, and each can take {format_size(STEP_BYTES)}."
        return Finding("warning", detail, "Train one at a time, with --set train.parallel=1.")
    return Finding("ok", detail)


def _check_folder(folder: Path, variable: str) -> Finding:
    try:
        free = _free_after_writing(folder)
    except OSError as error:
        detail = f"{folder} cannot be written ({error.strerror})."
        return Finding("failed", detail, f"Let this user write there, or change {variable}.")
    hours = free / _BYTES_PER_HOUR
    size = format_size(free)
    detail = f"{folder} has {size} free, enough for {hours:.1f} h of four stereo stems."
    fix = f"Free some space, as with 'stemloom clean', or put {variable} on a larger disk."
    if free < _LEAST_BYTES:
        return Finding("failed", detail, fix)
    if hours < _MUSDB_HOURS:
        return Finding("warning", f"{detail} MUSDB18 has {_MUSDB_HOURS} h.", fix)
    return Finding("ok", detail)


def _free_after_writing(folder: Path) -> int:
    """A folder that is missing is not created: the one that would hold it is tried."""
    existing = nearest_existing(folder)
    with tempfile.TemporaryFile(dir=existing, buffering=0) as file:
        file.write(bytes(4096))
    return shutil.disk_usage(existing).free
