"""What this process has used so far, which each step reports when it ends."""

import re
import threading
from pathlib import Path

_lock, _fetched = threading.Lock(), 0


def count_fetched(size: int) -> None:
    """Bytes of audio or prepared data that came from S3 or a DVC remote."""
    global _fetched
    with _lock:
        _fetched += size


def usage(since: dict[str, int] | None = None) -> dict[str, int]:
    """Bytes: `memory` at its peak, `fetched`, and `read` and `written` by all system calls.

    The last three count from the start of the process, or from the earlier result `since`.
    """
    totals = {"fetched": _fetched, "read": _field("io", "rchar"), "written": _field("io", "wchar")}
    if since:
        totals = {name: total - since[name] for name, total in totals.items()}
    return {"memory": 1024 * _field("status", "VmHWM"), **totals}  # getrusage adds the parent's


def _field(file: str, name: str) -> int:
    """Zero on a system that does not tell."""
    try:
        return int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self", file).read_text())[0])
    except (OSError, IndexError):
        return 0
