"""What a training step reports while it runs: progress, losses, load and checkpoints."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
from mlflow.entities import Metric

from stemloom.support.errors import StemloomError
from stemloom.support.events import Note, Step, note
from stemloom.support.files import remove_abandoned, staged
from stemloom.support.host import home, home_lock
from stemloom.support.trees import flatten
from stemloom.tracking.checkpoints import CheckpointStore, link_or_copy
from stemloom.tracking.mlflow_internals import SystemProbes
from stemloom.tracking.outages import patiently
from stemloom.tracking.runs import Row, TrackedRun, loss_rows, stamped
from stemloom.tracking.uploader import Uploader
from stemloom.training.checkpoints import checkpoint_step, read_progress, save_checkpoint
from stemloom.training.history import Point
from stemloom.training.settings import Job
from stemloom.training.state import Observer

_UPLOAD_SHARE = 0.008  # of the time, at most: the background takes its toll on the cores too
_SAMPLE_SECONDS = 10
_SAMPLE_SHARE = 0.01  # of the time so far, between samples: a week of training has under a thousand


class TrainingLog(Observer):
    """A checkpoint goes to the state folder, and from there to MLflow in the background.

    Outside a pipeline run, as under DVC, there is no MLflow run, and that copy is the only one.
    """

    def __init__(self, job: Job, keys: list[str], current: Step) -> None:
        """Checkpoints are written under the first of `keys`, and looked for under all."""
        self.job = job
        self.current = current
        self.keys = keys
        self.local = home() / "checkpoints" / f"{keys[0]}.safetensors"
        self.lock = home_lock(f"checkpoint-{keys[0][:12]}")
        self.store: CheckpointStore | None = None
        self.every_step = not job.training.checkpoint_seconds
        self.uploader = Uploader(
            job.label, {} if self.every_step else {"checkpoint": _UPLOAD_SHARE}
        )
        self.unlogged: list[Metric] = []
        self.system = SystemMetrics()

    def open(self, checkpoint: Path) -> None:
        """Start the child run, and put the job's furthest checkpoint, if any, at that path.

        In an outage this waits, since only MLflow knows how far other attempts have come.
        """
        remove_abandoned(self.local.parent)
        with self.lock:
            step = _step_of(self.local, note)
            for key in self.keys[1:]:
                former = self.local.with_stem(key)
                if _step_of(former, note) > step:
                    step = checkpoint_step(former.replace(self.local))
            if step >= 0:
                link_or_copy(self.local, checkpoint)
        parent = patiently(TrackedRun.current, note)
        if parent:
            start = partial(parent.start_child, self.job.label, flatten(self.job.model_dump()))
            self.store = CheckpointStore(patiently(start, note), self.keys)
            step = self.store.fetch(checkpoint, step, note)
        if step >= 0:
            note(f"{self.job.label} resumes from step {step}.")
            if self.store:
                patiently(partial(self.store.run.set_tags, {"resumed_from_step": str(step)}), note)
            self._log(loss_rows(read_progress(checkpoint)["history"]))
            self._keep(step, partial(link_or_copy, checkpoint))

    def progress(self, fraction: float) -> None:
        if self.system.due:
            self._log(self.system.sample())
        self._tell()
        self.current.progress(fraction)

    def note(self, text: str) -> None:
        note(text)

    def validated(self, point: Point) -> None:
        self._log(loss_rows([point]))

    def checkpoint(self, state: dict) -> None:
        self._keep(state["step"], lambda path: save_checkpoint(path, state))

    def close(self, totals: dict[str, float]) -> None:
        """Waits for an outage to end, but never fails a finished training."""
        self.uploader.withdraw("checkpoint")
        self._log([(key, value, 0) for key, value in totals.items()] + self.system.sample())
        self._tell()
        try:
            if self.store:
                for action in (self.uploader.settle, self.store.trim, self.store.run.end):
                    patiently(action, note)
        except Exception:  # of any store. The local checkpoint stays, as the newest there is.
            self.uploader.news.append(
                f"{self.job.label} is trained, but MLflow lacks some of its record. "
                "The register step will add it."
            )
        else:
            with self.lock:
                self.local.unlink(missing_ok=True)
        self.uploader.stop()
        self._tell()

    def _keep(self, step: int, write: Callable[[Path], None]) -> None:
        """Another process may train the same job in this state folder, and be ahead."""
        with self.lock:
            if step > _step_of(self.local, lambda text: None):
                with staged(self.local) as path:
                    write(path)
        if self.store:
            self.uploader.send("checkpoint", partial(self.store.keep, self.local))
            if self.every_step:
                with suppress(Exception):  # the uploader tells of it, and tries again
                    self.uploader.settle()

    def _log(self, rows: list[Row]) -> None:
        if self.store:
            self.unlogged.extend(stamped(rows))
            self.uploader.send("losses", partial(self._deliver, self.store.run))

    def _deliver(self, run: TrackedRun) -> None:
        """Training goes on appending meanwhile."""
        metrics = self.unlogged[:]
        if metrics:
            run.client.log_batch(run.id, metrics)
            del self.unlogged[: len(metrics)]

    def _tell(self) -> None:
        while self.uploader.news:
            note(self.uploader.news.popleft())


def _step_of(file: Path, note: Note) -> int:
    try:
        return checkpoint_step(file)
    except FileNotFoundError:
        return -1
    except StemloomError as error:
        note(f"{error} Training goes on without it.")
        return -1


class SystemMetrics:
    """The load on the machine, under the names of MLflow's "System metrics" tab."""

    def __init__(self) -> None:
        self.probes = SystemProbes()
        psutil.cpu_percent()  # it measures from the call before
        self.started = self.last = time.monotonic()
        self.count = 0

    @property
    def due(self) -> bool:
        now = time.monotonic()
        return now - self.last >= max(_SAMPLE_SECONDS, _SAMPLE_SHARE * (now - self.started))

    def sample(self) -> list[Row]:
        values = {"process_memory_megabytes": round(psutil.Process().memory_info().rss / 1e6, 1)}
        values |= self.probes.read()
        self.last = time.monotonic()
        self.count += 1
        return [(f"system/{key}", value, self.count - 1) for key, value in values.items()]
