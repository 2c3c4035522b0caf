"""Run a pipeline on this machine, with no server."""

import json
import os
import re
import signal
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from stemloom.store.origins import local_paths
from stemloom.support import events
from stemloom.support.errors import OutageError, StemloomError, UsageError
from stemloom.support.host import home, home_lock
from stemloom.support.parallel import workers
from stemloom.tracking.names import RUN_KEY_VARIABLE
from stemloom_pipelines.containers import check_engine, remove_containers
from stemloom_pipelines.leftovers import alive

Event = dict[str, Any]
_MAX_PARALLEL = 2  # kfp.local runs no more tasks at once


class CrashError(StemloomError):
    """A step has ended without a word."""


def lanes(parallel: int | None, processes: int, cores: int | None = None) -> int:
    """How many networks train at once on this machine, or on one with so many `cores`."""
    if processes > 1:  # the ranks take all of it
        return 1
    return min(parallel or _MAX_PARALLEL, _MAX_PARALLEL, cores or workers())


def run_locally(
    pipeline: str,
    arguments: dict[str, Any],
    parallel: int,
    on_event: Callable[[Event], None],
    image: str | None = None,
    key: str | None = None,
) -> str:
    """Run in subprocesses, or in containers of `image`. KFP's own output goes to a log file.

    Returns the key of the run. With the `key` of an earlier attempt, it continues that one.
    """
    key = key or uuid.uuid4().hex
    log = home() / "logs" / f"{time.strftime('%Y%m%d-%H%M%S')}-{key[:6]}.log"
    with home_lock("logs"):
        log.parent.mkdir(exist_ok=True)
    mounts = local_paths(arguments["data"]) if "data" in arguments else []
    request = {"pipeline": pipeline, "arguments": arguments, "parallel": parallel}
    request |= {"image": image, "mounts": list(map(str, mounts))}
    if image:
        check_engine(image)
    unfinished: set[str] = set()
    with (
        alive(key, in_containers=bool(image)) as scratch,
        closing(_drive(request, key, log, str(scratch))) as stream,
    ):
        for event in stream:
            on_event(event)
            if event["kind"] == "error":  # at once: KFP would go on to train all the others
                raise _failure(event, log)
            if event["kind"] == "start":
                unfinished.add(event["label"])
            elif event["kind"] == "done":
                unfinished.discard(event["label"])
        if unfinished:  # the Docker runner can take a killed container for a success
            raise _failure(None, log)
    return key


def _drive(request: dict[str, Any], key: str, log: Path, scratch: str) -> Generator[Event]:
    variables = {
        RUN_KEY_VARIABLE: key,
        "STEMLOOM_HOME": str(home()),
        "TMPDIR": scratch,
        "PYTHONSAFEPATH": "1",  # a user's own files must not shadow modules
        "PYTHONUNBUFFERED": "1",
        "PYTHONUTF8": "1",
    }
    with (
        log.open("w", encoding="utf-8", buffering=1) as file,
        subprocess.Popen(
            [sys.executable, "-m", "stemloom_pipelines.driver"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | variables,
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
            if driver.wait():
                raise _failure(None, log)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(driver.pid, signal.SIGKILL)
            if request["image"]:  # before the MLflow run is closed, which they could reopen
                remove_containers(key)


def _failure(error: Event | None, log: Path) -> StemloomError:
    if error is None:
        return CrashError(f"A step crashed or was killed before it could say why. See {log}")
    kind = StemloomError
    if error["usage"]:
        kind = UsageError
    elif error["outage"]:
        kind = OutageError
    failure = kind(error["message"] + ("" if error["expected"] else f"\nSee {log}"))
    failure.add_note(error["traceback"])
    return failure
