"""What a training step reports while it runs: progress, losses and checkpoints."""

import tempfile
from pathlib import Path

from stemloom.steps.events import Step, note
from stemloom.steps.trained import job_params
from stemloom.tracking.checkpoints import CheckpointStore
from stemloom.tracking.runs import TrackedRun
from stemloom.training.checkpoints import load_checkpoint, save_checkpoint
from stemloom.training.settings import Job
from stemloom.training.state import Observer, Point


class NetworkLog(Observer):
    """Outside a pipeline run, as under DVC, there is no MLflow run: only progress shows."""

    def __init__(self, job: Job, current: Step) -> None:
        self.job, self.current = job, current
        self.run: TrackedRun | None = None

    def open(self, job_key: str, data_key: str, checkpoint: Path) -> None:
        """Start the child run, and fetch the last checkpoint of the same job on the same data."""
        if (parent := TrackedRun.planning(job_key)) is None:
            return
        self.run = parent.start_child(self.job.label, job_params(self.job), cached=False)
        self.store = CheckpointStore(self.run, f"{job_key}-{data_key}")
        if self.store.fetch(checkpoint):
            state = load_checkpoint(checkpoint)
            self.run.log_losses(state["history"])
            self.run.client.set_tag(self.run.id, "resumed_from_step", state["step"])
            note(f"{self.job.label} resumes from step {state['step']}.")

    def progress(self, fraction: float) -> None:
        self.current.progress(fraction)

    def validated(self, point: Point) -> None:
        if self.run:
            self.run.log_losses([point])

    def checkpoint(self, state: dict) -> None:
        if self.run:
            with tempfile.TemporaryDirectory() as scratch:
                save_checkpoint(Path(scratch) / "checkpoint", state)
                self.store.keep(Path(scratch) / "checkpoint")

    def close(self, totals: dict[str, float]) -> None:
        if self.run:
            self.run.log_metrics((key, value, 0) for key, value in totals.items())
            self.store.clear()
            self.run.end()
