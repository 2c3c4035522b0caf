"""The training loop that serves every network."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import torch
from torch import Tensor

from stemloom.data.prepared import PreparedDataset
from stemloom.errors import StemloomError
from stemloom.models.devices import has_bfloat16, pick_device
from stemloom.models.registry import build_network
from stemloom.training.batches import Batch, Batches, FirstExamples, job_seed
from stemloom.training.losses import squared_error
from stemloom.training.optimizers import OPTIMIZERS
from stemloom.training.settings import Job

_INIT_SHARE = 0.2  # of a stage's time, at most, for each pass that initialises it
_VALID_SHARE = 0.02  # of the whole time, at most, for one validation

Point = dict[str, float]  # step, stage, seconds, train_loss and valid_loss at one validation


@dataclass
class Stage:
    """Progress within one stage of training."""

    index: int
    step: int = 0
    best_loss: float = math.inf
    stale: int = 0  # validations since the best one
    best_weights: dict[str, Tensor] = field(default_factory=dict)


class Trainer:
    """Trains one network until its steps, its time or its patience run out."""

    def __init__(self, dataset: PreparedDataset, job: Job) -> None:
        self.job, self.settings = job, job.training
        self.device = pick_device(job.device)
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(job_seed(job))
            self.network = build_network(job.network, dataset.manifest.channels).to(self.device)
        self.batches = Batches(dataset, "train", job, self.network, self.device)
        self.budget = job.seconds or math.inf
        valid = Batches(dataset, "valid", job, self.network, self.device)
        self.valid = FirstExamples(valid, job.training.valid_examples, _VALID_SHARE * self.budget)
        self.mixed = job.training.precision == "mixed" and has_bfloat16(self.device)
        self.plan = [job.training.layer_steps] * (self.network.stages - 1) + [job.training.steps]
        self.history: list[Point] = []
        self.step = 0
        self.stopped_by = "steps"

    def run(self, on_progress: Callable[[float], None], on_point: Callable[[Point], None]) -> None:
        """Leave the network with the weights of the last stage's best validation."""
        self.started, self.on_progress, self.on_point = time.monotonic(), on_progress, on_point
        for index in range(len(self.plan)):
            stage = Stage(index)
            self._run_stage(stage)
            self.network.load_state_dict(stage.best_weights)
        self.best_loss = stage.best_loss

    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def _run_stage(self, stage: Stage) -> None:
        steps = self.plan[stage.index]
        # What time is left is shared among the remaining stages by their steps.
        seconds = max(self.budget - self.elapsed(), 1e-3) * steps / sum(self.plan[stage.index :])
        end = self.elapsed() + seconds
        examples = FirstExamples(self.batches, self.settings.examples, _INIT_SHARE * seconds)
        self.network.begin_stage(stage.index, examples)
        seconds = max(end - self.elapsed(), 1e-3)
        optimizer = OPTIMIZERS[self.settings.optimizer](
            self.network, self.batches, self._loss, seconds / steps
        )
        begin, progress, losses = self.elapsed(), 0.0, []
        while progress < 1:
            losses.append(self._finite(optimizer.step(self.step, progress)))
            stage.step, self.step = stage.step + 1, self.step + 1
            progress = max(stage.step / steps, (self.elapsed() - begin) / seconds)
            self.on_progress((sum(self.plan[: stage.index]) + progress * steps) / sum(self.plan))
            if progress >= 1 or stage.step % self.settings.validate_every == 0:
                self._validate(stage, sum(losses) / len(losses))
                losses = []
                if stage.stale == self.settings.patience:
                    self.stopped_by = "patience"
                    return
        self.stopped_by = "steps" if stage.step >= steps else "time"

    def _loss(self, batch: Batch) -> Tensor:
        mixture, target = batch
        with torch.autocast(self.device.type, torch.bfloat16, enabled=self.mixed):
            estimate = self.network(mixture)
        return squared_error(estimate, self.network.trim(target), self.network.level(mixture))

    def valid_loss(self) -> float:
        self.network.eval()
        with torch.no_grad():
            losses = [self._loss(batch).item() for batch in self.valid]
        self.network.train()
        return self._finite(sum(losses) / len(losses))

    def _validate(self, stage: Stage, train_loss: float) -> None:
        loss = self.valid_loss()
        stage.stale += 1
        if loss < stage.best_loss:
            stage.best_loss, stage.stale = loss, 0
            stage.best_weights = {k: v.clone() for k, v in self.network.state_dict().items()}
        point = {"step": self.step, "stage": stage.index, "seconds": self.elapsed()}
        self.history.append(point | {"train_loss": train_loss, "valid_loss": loss})
        self.on_point(self.history[-1])

    def _finite(self, loss: float) -> float:
        if not math.isfinite(loss):
            raise StemloomError(
                f"{self.job.label}: the loss became {loss} at step {self.step}. "
                f"Lower estimators.{self.job.member}.training.learning_rate."
            )
        return loss
