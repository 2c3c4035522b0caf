"""The limits that Linux's control groups put on this process.

A container sees all of its node's cores and memory, and only these files tell what it may use.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_OWN = Path("/proc/self/cgroup")
_MOUNT = Path("/sys/fs/cgroup")


def memory_limit() -> float:
    """Bytes, or infinity."""
    found = [
        _numbers(folder, "memory.max") or _numbers(folder, "memory.limit_in_bytes")
        for folder in _folders("memory")
    ]
    return min((numbers[0] for numbers in found if numbers), default=math.inf)


def core_limit() -> float:
    """The processor time that may be used in each second, or infinity."""
    found = [
        _numbers(folder, "cpu.max") or _numbers(folder, "cpu.cfs_quota_us", "cpu.cfs_period_us")
        for folder in _folders("cpu")
    ]
    return min((pair[0] / pair[1] for pair in found if pair and pair[0] > 0), default=math.inf)


def _folders(controller: str) -> Iterator[Path]:
    """This process's group and those around it, in either version of the interface."""
    with suppress(OSError):
        for line in _OWN.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(group.lstrip("/"))
                for level in [own, *own.parents]:
                    yield _MOUNT / (controllers and controller) / level


def _numbers(folder: Path, *names: str) -> list[int]:
    """None of them if a file is missing, or says `max`."""
    try:
        return [int(word) for name in names for word in (folder / name).read_text().split()]
    except (OSError, ValueError):
        return []
