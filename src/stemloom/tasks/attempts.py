"""One attempt at a task: how it reports, what it waits for, and how it fails."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

from stemloom.support import events
from stemloom.support.host import POD_VARIABLE, skip_last_collection

P = ParamSpec("P")
T = TypeVar("T")

# Kubernetes reports this file with a pod's end. infra/kubeflow has Argo retry no pod whose report
# holds the mark, as a mistake would only be made again.
TERMINATION_LOG = Path("/dev/termination-log")
MISTAKE_MARK = "Stemloom stopped"


def task(work: Callable[P, T]) -> Callable[P, T]:
    """Make a function the whole work of its process. It must bear being tried again.

    In a pod it waits out any outage, and keeps a journal for those who follow the run.
    """
    label = work.__name__.replace("_", " ")

    @wraps(work)
    def attempt(*arguments: P.args, **options: P.kwargs) -> T:
        skip_last_collection()
        action = partial(work, *arguments, **options)
        if os.environ.get(POD_VARIABLE):
            return _in_pod(action, label)
        try:
            return action()
        except Exception as error:
            failure = events.describe_failure(error, label)
            events.emit("error", **failure)
            sys.exit(_last_words(failure))

    return attempt


def _in_pod(action: Callable[[], T], label: str) -> T:
    from stemloom.tracking.journal import JournalWriter  # MLflow is slow to import
    from stemloom.tracking.names import RUN_KEY_VARIABLE
    from stemloom.tracking.outages import patiently

    journal = JournalWriter(os.environ[RUN_KEY_VARIABLE], _stop_with_the_run)
    events.listener = journal
    try:
        result = patiently(action, events.note)
    except Exception as error:
        failure = {"kind": "error", **events.describe_failure(error, label)}
        journal.close(failure)
        if not failure["outage"]:
            _report_mistake(failure["message"])
        events.write(failure)  # last, as a local runner ends all tasks when it reads this
        sys.exit(_last_words(failure))
    journal.close()
    return result


def _stop_with_the_run() -> None:
    """Argo lets the other tasks of a loop work on, maybe for days, after one has failed."""
    _report_mistake("Another task of the run has failed.")
    os._exit(1)


def _report_mistake(message: str) -> None:
    with suppress(OSError), TERMINATION_LOG.open("r+", encoding="utf-8") as file:
        if not file.read():  # by a process that this task has started
            file.write(f"{MISTAKE_MARK}: {message[:1000]}")


def _last_words(failure: dict) -> str:
    """The end of the task's log."""
    trace = "" if failure["expected"] else failure["traceback"]
    return f"{trace}error: {failure['message']}"
