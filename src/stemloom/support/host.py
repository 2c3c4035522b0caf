"""What this machine offers: a state folder, cores, memory and the ffmpeg programs."""

import atexit
import ctypes
import gc
import math
import os
import shutil
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

from filelock import FileLock

from stemloom.support.cgroups import core_limit, memory_limit
from stemloom.support.errors import StemloomError

# A cluster's tasks are told through these what they were given.
GPUS_VARIABLE = "STEMLOOM_GPUS"
OWN_CORES_VARIABLE = "STEMLOOM_OWN_CORES"  # the task has its pod to itself
POD_VARIABLE = "STEMLOOM_POD"  # "kubeflow" or "job": what started the pod

_M_TRIM_THRESHOLD = -1  # from malloc.h
_M_MMAP_THRESHOLD = -3
_HUGE_PAGES = Path("/sys/kernel/mm/transparent_hugepage")
_thread = threading.local()


def home() -> Path:
    """The folder of caches, logs and the embedded MLflow store. It is looked for upwards."""
    named = os.environ.get("STEMLOOM_HOME")
    if named:
        return Path(named).expanduser().absolute()
    here = Path.cwd() / ".stemloom"
    if here.exists():
        return here
    for parent in Path.cwd().parents:
        with suppress(OSError):
            if (parent / here.name).stat().st_uid == os.getuid():  # it may hold another's logins
                return parent / here.name
    return here


def home_lock(name: str) -> FileLock:
    """A lock among the processes that share the state folder, which is created if need be."""
    locks = home() / "locks"
    if not locks.is_dir():
        locks.mkdir(parents=True, exist_ok=True)
        if not os.environ.get("STEMLOOM_HOME"):  # it lies in the user's project
            (home() / ".gitignore").write_text("*\n")
    return FileLock(locks / name)


def cores() -> int:
    """The cores that this thread may use; `OMP_NUM_THREADS` and `limit_cores` lower the count."""
    share = getattr(_thread, "cores", None)
    if share:
        return share
    limit = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(_granted_cores(), int(limit))) if limit.isdigit() else _granted_cores()


@cache
def _granted_cores() -> int:
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(seen or 1, core_limit()))


@cache
def memory() -> int:
    """The bytes of the machine, or of the container if that has fewer."""
    return int(min(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), memory_limit()))


def limit_cores(share: int) -> None:
    _thread.cores = share


def return_freed_memory() -> None:
    """glibc keeps what threads have freed, which over a long file adds hundreds of megabytes."""
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None)
    if trim:
        trim(0)


def keep_freed_memory() -> None:
    """Otherwise glibc hands a training step's arrays back, and the next step faults them in."""
    tune_malloc({_M_TRIM_THRESHOLD: 2**28, _M_MMAP_THRESHOLD: 2**25})


def map_large_arrays() -> None:
    """Otherwise glibc puts a chunk's arrays in each thread's heap, whose gaps raise the peak."""
    tune_malloc({_M_TRIM_THRESHOLD: 2**25, _M_MMAP_THRESHOLD: 2**22})
    if _HUGE_PAGES.exists():  # They fill sooner. torch reads this when it makes its first tensor.
        os.environ.setdefault("THP_MEM_ALLOC_ENABLE", "1")


def tune_malloc(settings: dict[int, int]) -> None:
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt:
        for option, value in settings.items():
            mallopt(option, value)


def promised_gpus() -> int:
    return int(os.environ.get(GPUS_VARIABLE) or 0)


def require_ffmpeg(purpose: str) -> None:
    """musdb and museval raise on import without these programs, so ask before importing them."""
    if not (shutil.which("ffmpeg") and shutil.which("ffprobe")):
        raise StemloomError(f"{purpose} needs the ffmpeg and ffprobe programs. Install FFmpeg.")


def skip_last_collection() -> None:
    """With torch and MLflow loaded, Python's last search for cycles takes over a second."""
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
