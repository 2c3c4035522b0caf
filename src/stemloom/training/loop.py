"""The training loop that serves every network."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import torch
from torch import Tensor

from stemloom.datasets.speakers import speakers_among
from stemloom.models.base import Batch, Network, Phase
from stemloom.models.devices import has_bfloat16, pick_device
from stemloom.models.registry import build_network
from stemloom.models.waveform import WaveformNetwork
from stemloom.store.prepared import PreparedDataset
from stemloom.support.errors import DivergedError, StemloomError
from stemloom.support.files import hash_json
from stemloom.training.averaging import Average
from stemloom.training.batches import Batches, FixedSet, job_seed, portions
from stemloom.training.history import Point, thinned
from stemloom.training.notes import Notes
from stemloom.training.optimizers import Descent, Lbfgs, Loss, Optimizer, OwnRule
from stemloom.training.ranks import Ranks
from stemloom.training.settings import Job
from stemloom.training.state import Observer, Stage
from stemloom.training.workers import Workers, worker_count

_INIT_SHARE = 0.2  # of a stage's time, at most, for each pass that initialises it
_VALID_SHARE = 0.02  # of the whole time, at most, for one validation
_SAVE_SHARE = 0.01  # of the time, at most, for saving checkpoints


def take_over(network: Network, weights: dict[str, Tensor], job: Job) -> None:
    if not network.take_over(weights):
        raise StemloomError(
            f"{job.label}: was trained on another number of channels than the data's "
            f"{network.channels}. Convert the stems."
        )


class Trainer:
    """Trains one network, stage by stage, until its steps, its time or its patience run out.

    From the weights `start` it goes on with the last stage alone, and fits nothing anew.
    """

    def __init__(
        self, dataset: PreparedDataset, job: Job, start: dict[str, Tensor] | None = None
    ) -> None:
        self.dataset = dataset
        self.job = job
        self.settings = job.training
        self.seed = job_seed(job)
        self.device = pick_device(job.device)
        self.mixed = job.training.precision == "mixed" and has_bfloat16(self.device)
        self.ranks = Ranks(self.device)
        self.workers = Workers(worker_count(job, self.device))

        manifest = dataset.manifest
        with self._seeded(0):
            self.network = build_network(
                job.network, manifest.channels, len(manifest.sources), manifest.rate
            )
            rate = self.network.settings.rate(manifest.rate)
            self.network.prepare_training(job.training.loss, rate)
        self.network.speakers = speakers_among(manifest.sources)
        self.network.to(self.device)

        self.phases = self.network.phases(job.training.layer_steps, job.training.steps)
        self.leaves_weights_unused = len(self.phases) > 1 or isinstance(
            self.network, WaveformNetwork
        )
        self.tuning = bool(start)
        if start:
            take_over(self.network, start, job)
            self.phases = [Phase(self.phases[-1].steps)]
        self.plan = [phase.steps for phase in self.phases]
        self.budget = job.seconds or math.inf
        self.valid = self._valid_set()

        self.history: list[Point] = []
        self.step = 0
        self.seconds = 0.0
        self.cut_short = False  # time has ended a stage
        self.waited = 0.0  # seconds, by steps for their batches, since this process began

    def run(self, observer: Observer, checkpoint: dict[str, Any] | None = None) -> None:
        """Leave the network with the weights of the last stage's best validation.

        `checkpoint` is emptied, so that its tensors do not stay in memory beside the live ones.
        """
        self.observer = observer
        self.notes = Notes(self.job, self.phases, observer.note)
        first = 0
        if checkpoint:
            self.step = checkpoint["step"]
            self.seconds = checkpoint["seconds"]
            self.history = checkpoint["history"]
            self.cut_short = checkpoint.get("cut_short", False)
            self.stage = Stage(**checkpoint["stage"])
            self.network.load_state_dict(checkpoint["network"])
            self.valid.load_state_dict(checkpoint["valid"])
            first = self.stage.index
        self._started = self.ranks.clock() - self.seconds
        self._resumed = self.seconds
        self._next_save = self.seconds + self.settings.checkpoint_seconds

        with self.workers:
            for index in range(first, len(self.plan)):
                self.batches = self._batches("train", self.phases[index].songs)
                if not checkpoint:
                    self.stage = self._begin_stage(index)
                with closing(self.batches):
                    self._run_stage(checkpoint or {})
                self.network.load_state_dict(self.stage.best_weights)
                if self.stage.progress >= 1 and self.stage.step < self.plan[index]:
                    self.cut_short = True
        self._tick()
        self.notes.ended(self.step, self.cut_short)
        self.notes.learnt(self.step, self.stage)

    def _begin_stage(self, index: int) -> Stage:
        """Give the stage its time, and let the network initialise itself from examples."""
        # What time is left is shared among the remaining stages by their steps. A step by a
        # network's own rule may be long, so such a stage gets an equal part at least.
        share = self.plan[index] / sum(self.plan[index:])
        if self.phases[index].own_rule:
            share = max(share, 1 / len(self.plan[index:]))
        seconds = max(self.budget - self._tick(), 1e-3) * share
        end = self.seconds + seconds

        if self.network.framewise:  # its rows differ from stage to stage
            self.valid = self._valid_set()
        if self.ranks.index == 0 and not self.tuning:
            examples = self.batches.first(self.settings.examples, _INIT_SHARE * seconds, whole=True)
            self.notes.watch(examples)
            with self._seeded(1, index), torch.no_grad():
                self.network.begin_stage(index, examples)
            self.notes.used(examples, "initialisation")
        self.ranks.share(self.network)

        # An earlier stage, or a rule of the network's own, may have done all the learning.
        judged = len(self.phases) == 1 and not self.phases[0].own_rule
        before = self.valid_loss() if self.tuning or judged else math.inf
        begin = self._tick()
        stage = Stage(index, begin, max(end - begin, 1e-3), first_loss=before)
        if self.tuning:  # the start stays the best until training beats it
            stage.record(before, self.network.state_dict())
        return stage

    def _run_stage(self, saved: dict[str, Any]) -> None:
        stage = self.stage
        steps = self.plan[stage.index]
        own_rule = self.phases[stage.index].own_rule
        loss: Loss = self.network.loss
        kind: type[Optimizer] = OwnRule
        if not own_rule:
            loss = self.ranks.averaging(self.network, self.leaves_weights_unused)
            kind = Lbfgs if self.settings.optimizer == "lbfgs" else Descent
        optimizer = kind(
            self.network, self.batches, partial(self._loss, loss), stage.seconds / steps
        )
        if saved:
            optimizer.load_state_dict(saved["optimizer"])
        average = Average(self.network, self.settings.average, saved.get("average"))
        saved.clear()
        earlier_steps = sum(self.plan[: stage.index])
        earlier_wait = self.waited - self.batches.waited  # what initialisation read is left out
        rank = 0 if own_rule else self.ranks.index  # an own rule draws the same on every rank

        while stage.progress < 1 and stage.stale != self.settings.patience:
            with self._seeded(2, self.step, rank):
                train_loss = optimizer.step(self.step, stage.progress)
            stage.losses.append(self._finite(train_loss))
            average.update(stage.step)
            stage.step += 1
            self.step += 1
            elapsed = self._tick() - stage.begin
            stage.progress = max(stage.step / steps, elapsed / stage.seconds)
            self.waited = earlier_wait + self.batches.waited

            self.observer.progress((earlier_steps + stage.progress * steps) / sum(self.plan))
            self.notes.stepped(stage, self.seconds)
            self.notes.waited(self.waited, self.seconds - self._resumed)
            if isinstance(optimizer, Lbfgs):
                self.notes.used(optimizer.examples, "each step of L-BFGS")

            if stage.progress >= 1 or stage.step % self.settings.validate_every == 0:
                with average.applied():
                    self._validate()
            if self.seconds >= self._next_save:
                self._save(optimizer, average)

    def _validate(self) -> None:
        loss = self.valid_loss()
        self.notes.used(self.valid, "validation")
        point: Point = {
            "step": self.step,
            "stage": self.stage.index,
            "seconds": self._tick(),
            "train_loss": sum(self.stage.losses) / len(self.stage.losses),
            "valid_loss": loss,
            "losses": thinned(self.stage.losses, self.step),
        }
        if len(self.stage.losses) == self.stage.step and math.isfinite(self.stage.first_loss):
            point["first_loss"] = [self.step - self.stage.step, self.stage.first_loss]
        self.stage.record(loss, self.network.state_dict())
        self.history.append(point)
        self.observer.validated(point)

    def valid_loss(self) -> float:
        self.network.eval()
        losses = []
        with torch.no_grad():
            for batch in self.valid:
                total = 0.0
                for part, share in portions(batch, self.settings.accumulate):
                    total += share * self._loss(self.network.loss, part).item()
                losses.append(total)
        self.network.train()
        return self._finite(self.ranks.mean(sum(losses) / len(losses)))

    def _save(self, optimizer: Optimizer, average: Average) -> None:
        """No generator is saved: a step's examples and draws follow from the step's number."""
        begin = self._tick()
        state = {
            "step": self.step,
            "seconds": self.seconds,
            "history": self.history,
            "cut_short": self.cut_short,
            "stage": vars(self.stage),
            "network": self.network.state_dict(),
            "optimizer": optimizer.state_dict(),
            "average": average.values,
            "valid": self.valid.state_dict(),
        }
        self.observer.checkpoint(state)
        self.ranks.wait()  # the first alone has been writing
        end = self._tick()
        # A save that takes long puts off the next, unless every step is to be saved.
        if self.settings.checkpoint_seconds:
            self._next_save = end + max(
                self.settings.checkpoint_seconds, (end - begin) / _SAVE_SHARE
            )

    @property
    def stopped_by(self) -> str:
        if self.stage.progress < 1:
            return "patience"
        return "steps" if self.stage.step >= self.plan[-1] else "time"

    def _batches(self, split: str, songs: tuple[int, int] = (0, 1)) -> Batches:
        return Batches(self.dataset, split, self.job, self.network, self.ranks, songs, self.workers)

    def _valid_set(self) -> FixedSet:
        seconds = _VALID_SHARE * self.budget
        return self._batches("valid").first(self.settings.valid_examples, seconds)

    def _loss(self, loss: Loss, batch: Batch) -> Tensor:
        with torch.autocast(self.device.type, torch.bfloat16, enabled=self.mixed):
            return loss(batch)

    def _tick(self) -> float:
        self.seconds = self.ranks.clock() - self._started
        return self.seconds

    @contextmanager
    def _seeded(self, *place: int) -> Iterator[None]:
        """Random draws inside depend on the job and the place alone, and leave no trace."""
        seed = int(hash_json([self.seed, *place])[:12], 16) if any(place) else self.seed
        on_gpu = self.device.type == "cuda"
        with torch.random.fork_rng(devices=[self.device] if on_gpu else []):
            torch.default_generator.manual_seed(seed)
            if on_gpu:
                torch.cuda.manual_seed(seed)
            yield

    def _finite(self, loss: float) -> float:
        if not math.isfinite(loss):
            raise DivergedError(
                f"{self.job.label}: the loss became {loss} at step {self.step}. "
                f"Lower estimators.{self.job.member}.training.learning_rate."
            )
        return loss
