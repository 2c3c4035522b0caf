"""What a training step reports while it runs: progress, losses and checkpoints."""

import tempfile
import time
from contextlib import suppress
from pathlib import Path

from stemloom.errors import StemloomError
from stemloom.files import remove_abandoned
from stemloom.host import home
from stemloom.steps.events import Step, note
from stemloom.steps.trained import job_params
from stemloom.tracking.checkpoints import CheckpointStore
from stemloom.tracking.runs import TrackedRun
from stemloom.tracking.store import public_uri, reaching
from stemloom.training.checkpoints import load_checkpoint, save_checkpoint
from stemloom.training.settings import Job
from stemloom.training.state import Observer, Point

RETRY_PAUSES = (2, 5, 10)  # seconds, on top of the retries that each request makes


class NetworkLog(Observer):
    """A checkpoint goes to the state folder first, so that no server can lose it.

    Outside a pipeline run, as under DVC, there is no MLflow run, and that copy is the only one.
    """

    def __init__(self, job: Job, job_key: str, data_key: str, current: Step) -> None:
        self.job, self.job_key, self.current = job, job_key, current
        self.key = f"{job_key}-{data_key}"
        self.local = home() / "checkpoints" / f"{self.key}.safetensors"
        self.run: TrackedRun | None = None
        self.unlogged: list[Point] = []

    def open(self, checkpoint: Path) -> None:
        """Start the child run, and put the job's furthest checkpoint, if any, at that path."""
        remove_abandoned(self.local.parent)
        with tempfile.TemporaryDirectory() as scratch, reaching():
            files = [self.local, Path(scratch) / "fetched"]
            if parent := TrackedRun.planning(self.job_key):
                self.run = parent.start_child(self.job.label, job_params(self.job), cached=False)
                self.store = CheckpointStore(self.run, self.key)
                self.store.fetch(files[1])
            if states := [state for file in files if (state := _readable(file))]:
                state = max(states, key=lambda state: state["step"])
                save_checkpoint(checkpoint, state)
                note(f"{self.job.label} resumes from step {state['step']}.")
                if self.run:
                    self.run.log_losses(state["history"])
                    self.run.client.set_tag(self.run.id, "resumed_from_step", state["step"])

    def progress(self, fraction: float) -> None:
        self.current.progress(fraction)

    def validated(self, point: Point) -> None:
        if self.run:
            try:
                self.run.log_losses([point])
            except Exception:  # save first, and only then wait for the server
                self.unlogged.append(point)

    def wants_checkpoint(self) -> bool:
        return bool(self.unlogged)

    def checkpoint(self, state: dict) -> None:
        save_checkpoint(self.local, state)
        for pause in (*RETRY_PAUSES, None) if self.run else ():
            try:
                return self._upload()
            except Exception as error:  # artifact stores raise their own kinds
                if pause is None:
                    raise StemloomError(
                        f"{public_uri()}: MLflow or its artifact store went away while "
                        f"{self.job.label} trained ({type(error).__name__}). Step {state['step']} "
                        "is saved: run the same command again when it is back."
                    ) from error
                time.sleep(pause)

    def close(self, totals: dict[str, float]) -> None:
        """Never fails a finished training: `register` logs whatever is missing."""
        with suppress(Exception):
            if self.run:
                self.run.log_metrics((key, value, 0) for key, value in totals.items())
                self.store.clear()
                self.run.end()
        self.local.unlink(missing_ok=True)

    def _upload(self) -> None:
        if self.run and self.unlogged:
            self.run.log_losses(self.unlogged)
            self.unlogged.clear()
        with suppress(FileNotFoundError):  # another run has just finished the same job
            self.store.keep(self.local)


def _readable(file: Path) -> dict | None:
    try:
        return load_checkpoint(file)
    except FileNotFoundError:
        return None
    except StemloomError as error:
        note(f"{error} Training goes on without it.")
        return None
