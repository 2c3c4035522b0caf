"""A run on a cluster, whichever server has started it, and how it is followed and ended."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

from stemloom.support import events
from stemloom.support.errors import OutageError, StemloomError

Event = dict[str, Any]

ENDED = ("SUCCEEDED", "SKIPPED", "FAILED", "CANCELED")
_POLL_SECONDS = 4
_OUTAGE_SECONDS = 1800  # without an answer, before waiting is given up
_CANCEL_SECONDS = 120


class Run(NamedTuple):
    id: str  # also the key by which MLflow knows it
    pipeline: str
    state: str | None  # KFP's word for it. A recurring run is ENABLED or DISABLED.
    created: str  # in ISO 8601
    url: str | None = None
    schedule: str | None = None  # of a recurring run
    reason: str | None = None  # why it ended, in the server's words


class Runner(Protocol):
    """A Kubeflow server, or the cluster's Jobs."""

    def runs(self) -> list[Run]: ...
    def get(self, run_id: str, seconds: float) -> Run: ...
    def cancel(self, run: Run) -> None: ...
    def enable(self, run: Run, enabled: bool) -> None: ...
    def remove(self, run: Run) -> None: ...
    def log(self, run_id: str) -> str: ...
    def troubles(self, run_id: str) -> list[str]: ...


def wait(
    runner: Runner,
    run_id: str,
    say: Callable[[str], None],
    seconds: float | None = None,
    meanwhile: Callable[[], None] = lambda: None,
) -> Run | None:
    """The run as it was last seen. After `seconds` it may not have ended."""
    deadline = time.monotonic() + (math.inf if seconds is None else seconds)
    run = None
    lost = None
    pause = 0.5
    while True:
        try:
            seen = runner.get(run_id, max(deadline - time.monotonic(), 1))
        except OutageError as error:
            if lost is None:
                lost = time.monotonic()
                say(f"note: {error} Trying again for up to {_OUTAGE_SECONDS // 60} minutes.")
            if time.monotonic() - lost >= _OUTAGE_SECONDS:
                raise StemloomError(f"{error}\nRun {run_id} itself goes on.") from error
        except StemloomError as error:
            raise StemloomError(f"{error}\nRun {run_id} was not stopped.") from error
        else:
            meanwhile()
            if seen.state and (not run or seen.state != run.state or lost is not None):
                say(seen.state.lower())
            run = seen
            lost = None
            if run.state in ENDED:
                return run
        left = deadline - time.monotonic()
        if left <= 0:
            return run
        time.sleep(min(pause, left))
        pause = min(2 * pause, _POLL_SECONDS)


def logged(runner: Runner, run_id: str, kind: str) -> list[Event]:
    """The events of one kind in the log of a run's pods."""
    parsed = map(events.parse, runner.log(run_id).splitlines())
    return [event for event in parsed if event and event["kind"] == kind]


class Follower:
    """Shows what a run's tasks report, and what keeps its pods from running."""

    def __init__(self, runner: Runner, run_id: str, show: Callable[[Event], None]) -> None:
        from stemloom.tracking.client import is_remote
        from stemloom.tracking.journal import JournalReader  # MLflow is slow to import

        self.runner = runner
        self.run_id = run_id
        self.show = show
        self.errors: list[Event] = []
        self.troubles: list[str] = []
        self.journal = JournalReader(run_id) if is_remote() else None
        self.unreadable = False
        if not self.journal:
            self._note("The steps and scores show only after 'stemloom cluster connect'.")

    def __call__(self) -> None:
        with suppress(StemloomError):
            for trouble in self.runner.troubles(self.run_id):
                if trouble not in self.troubles:
                    self.troubles.append(trouble)
                    self._note(trouble)
        try:
            if self.journal:
                self.journal.read(self._take)
        except Exception as error:  # of any store
            if not self.unreadable:
                cause = type(error).__name__
                self._note(f"MLflow does not give the steps' news ({cause}). The run goes on.")
            self.unreadable = True
        else:
            self.unreadable = False

    def cause(self) -> str | None:
        """Why the run has failed. A task that cannot reach MLflow says so only in its log."""
        errors = self.errors
        if not errors:
            with suppress(StemloomError):
                errors = logged(self.runner, self.run_id, "error")
        if not errors:
            return self.troubles[-1] if self.troubles else None
        error = next((error for error in errors if not error.get("outage")), errors[-1])
        return f"Step '{error.get('label', '?')}' says: {error['message']}"

    def _take(self, event: Event) -> None:
        if event["kind"] == "error":
            self.errors.append(event)
        self.show(event)

    def _note(self, text: str) -> None:
        self.show({"kind": "note", "text": text})


def cancel(runner: Runner, run: Run) -> bool:
    """End the run, and then its MLflow runs. False if no MLflow server is known."""
    if run.state not in ENDED:
        runner.cancel(run)
        wait(runner, run.id, lambda text: None, _CANCEL_SECONDS)
    return close_in_mlflow([run._replace(state="CANCELED")])


def close_in_mlflow(runs: list[Run]) -> bool:
    """Argo kills the exit handler of a run that is terminated, and a Job has none."""
    from stemloom.tracking.client import check_server, is_remote
    from stemloom.tracking.runs import KEY_TAG, TrackedRun, close_pipeline_run

    if not is_remote():
        return False
    check_server()
    still_open = TrackedRun.search("attributes.status = 'RUNNING'")
    keys = {run.tags.get(KEY_TAG) for run in still_open}
    for run in runs:
        if run.state in ENDED and run.id in keys:
            close_pipeline_run(run.id, "KILLED" if run.state == "CANCELED" else "FAILED")
    return True
