"""Progress that steps print as marked lines, so it crosses process and container borders.

Docker splits a log line at 16 kB, so an event holds the path of anything large.
"""

import errno
import json
import logging
import re
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stemloom.support.errors import OutageError, StemloomError, UsageError

Note = Callable[[str], None]  # tells the user something, as `note` does in a step

_MARK = "stemloom-event "
_PROGRESS_SECONDS = 1.0

# Set by a process that does more with its events than to write them to its log.
listener: Callable[[dict[str, Any]], None] | None = None


def emit(kind: str, **fields: Any) -> None:
    event = {"kind": kind, **fields}
    if listener:
        listener(event)
    else:
        write(event)


def write(event: dict[str, Any]) -> None:
    print(_MARK + json.dumps(event), flush=True)


def parse(line: str) -> dict[str, Any] | None:
    """The event in a line of log output, which a runner may have indented or added to."""
    if _MARK not in line:
        return None
    try:
        return json.JSONDecoder().raw_decode(line.partition(_MARK)[2])[0]
    except ValueError:
        return None


def note(text: str) -> None:
    emit("note", text=text)


class _Notes(logging.Handler):
    """What the tracking layer warns of must reach the user, and not only a step's log."""

    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@dataclass
class Step:
    label: str
    summary: str = ""  # shown when the step ends
    cached: bool = False  # it found nothing to do
    _shown: float = 0.0

    def progress(self, fraction: float) -> None:
        if time.monotonic() - self._shown >= _PROGRESS_SECONDS:
            self._shown = time.monotonic()
            emit("progress", label=self.label, fraction=min(fraction, 1.0))


@contextmanager
def step(label: str) -> Iterator[Step]:
    """Announce a step's start and its end. An error that leaves it is marked with the label."""
    current = Step(label)
    started = time.monotonic()
    used_before = usage()
    logger = logging.getLogger("stemloom.tracking")
    notes = _Notes()
    emit("start", label=label)
    logger.addHandler(notes)
    try:
        yield current
    except Exception as error:
        vars(error).setdefault("step", label)
        raise
    finally:
        logger.removeHandler(notes)
    emit(
        "done",
        label=label,
        summary=current.summary,
        cached=current.cached,
        seconds=time.monotonic() - started,
        bytes=usage(used_before),
    )


def describe_failure(error: Exception, label: str) -> dict[str, Any]:
    """The fields of an `error` event. `label` stands in if the error came from outside a step."""
    label = vars(error).get("step", label)
    full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
    if full:
        message = f"{label}: the disk is full. Free some space, and run the same command again."
    elif isinstance(error, StemloomError):
        message = str(error)
    else:
        message = f"{label}: {type(error).__name__}: {error}"
    return {
        "label": label,
        "message": message,
        "expected": full or isinstance(error, StemloomError),
        "usage": isinstance(error, UsageError),
        "outage": isinstance(error, OutageError),
        "traceback": "".join(traceback.format_exception(error))[-6000:],
    }


_lock = threading.Lock()
_fetched = 0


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
