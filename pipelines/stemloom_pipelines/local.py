"""Run the training pipeline on this machine, with no server."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from stemloom.errors import StemloomError, UsageError
from stemloom.host import home
from stemloom.steps import events
from stemloom.tracking.names import RUN_KEY_VARIABLE

Event = dict[str, Any]
MAX_PARALLEL = 2  # kfp.local runs no more tasks at once


def run_locally(
    arguments: dict[str, str], parallel: int, on_event: Callable[[Event], None]
) -> tuple[dict[str, Any], Path]:
    """Return the result and the bundle's folder. KFP's own output goes to a log file."""
    key = uuid.uuid4().hex
    log = home() / "logs" / f"{time.strftime('%Y%m%d-%H%M%S')}-{key[:6]}.log"
    log.parent.mkdir(parents=True, exist_ok=True)
    request = {"arguments": arguments, "parallel": parallel}
    seen: dict[str, Event] = {}
    try:
        with closing(_drive(request, key, log)) as stream:
            for event in stream:
                seen[event["kind"]] = event
                on_event(event)
                if event["kind"] == "error":  # KFP would go on to train every other network
                    break
        if "result" not in seen:
            raise _failure(seen.get("error"), log)
    except BaseException as error:
        if "plan" in seen:
            _close_run(key, "FAILED" if isinstance(error, Exception) else "KILLED")
        raise
    return seen["result"]["result"], Path(seen["result"]["bundle"])


def _drive(request: dict[str, Any], key: str, log: Path) -> Generator[Event]:
    # Scratch files can be as large as a split, and /tmp is often held in memory.
    with (
        tempfile.TemporaryDirectory(prefix="scratch-", dir=home()) as scratch,
        log.open("w", encoding="utf-8", buffering=1) as file,
        subprocess.Popen(
            [sys.executable, "-m", "stemloom_pipelines.driver"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | _environment(key, scratch),
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        ) as driver,
    ):
        try:
            print(json.dumps(request), file=driver.stdin, flush=True)
            for line in driver.stdout or ():
                event = events.parse(line)
                if not event or event["kind"] != "progress":
                    file.write(re.sub(r"\x1b\[\d+m", "", line))
                if event:
                    yield event
        finally:
            with suppress(ProcessLookupError):
                os.killpg(driver.pid, signal.SIGKILL)


def _environment(key: str, scratch: str) -> dict[str, str]:
    return {
        RUN_KEY_VARIABLE: key,
        "STEMLOOM_HOME": str(home()),
        "TMPDIR": scratch,
        "PYTHONSAFEPATH": "1",  # a user's own files must not shadow modules
        "PYTHONUNBUFFERED": "1",
        "PYTHONUTF8": "1",
    }


def _failure(error: Event | None, log: Path) -> StemloomError:
    if error is None:
        return StemloomError(f"A step crashed or was killed before it could say why. See {log}")
    kind = UsageError if error["usage"] else StemloomError
    failure = kind(error["message"] + ("" if error["expected"] else f"\nSee {log}"))
    failure.add_note(error["traceback"])
    return failure


def _close_run(key: str, status: str) -> None:
    from stemloom.tracking.runs import TrackedRun

    with suppress(Exception):  # the first failure is the one to report
        if (run := TrackedRun.find(key)) and run.status == "RUNNING":
            run.end(status)
