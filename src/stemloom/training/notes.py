"""What a training tells its user: how long it takes, what slows or cuts it, and if it failed."""

import time
from collections.abc import Callable
from itertools import count

from stemloom.models.base import Batch, Phase
from stemloom.training.batches import FixedSet
from stemloom.training.settings import Job
from stemloom.training.state import Stage

_MEASURED_SECONDS = 20.0  # of work, before its pace is believed
_WORTH_SAYING = 60.0  # seconds
_STARVED = 1 / 3  # of the time
_LEAST_GAIN = 1e-3  # of the loss
_REMEDY = "Raise train.seconds, or set it to null."


class Notes:
    def __init__(self, job: Job, phases: list[Phase], say: Callable[[str], None]) -> None:
        self.job = job
        self.phases = phases
        self.say = say
        # A learning rate that decays over the time allowed makes the limit a part of the method.
        self.timed = job.training.schedule == "decay" and job.training.optimizer != "lbfgs"
        self._said: set[str] = set()
        self._first = (-1, 0, 0.0)  # the stage, step and time from which the pace is measured
        self._paced = -1  # the last stage measured
        self._pace = 0.0  # the last pace told

    def stepped(self, stage: Stage, seconds: float) -> None:
        """Estimate the time left, and again in a later stage whose pace is far from that."""
        index, step, since = self._first
        if index != stage.index:  # the first step also pays for warming up
            self._first = stage.index, stage.step, seconds
        elif self._paced != index and seconds - since >= _MEASURED_SECONDS:
            self._paced = index
            pace = (seconds - since) / (stage.step - step)
            if not self._pace / 2 < pace < self._pace * 2:
                self._pace = pace
                self._forecast(stage, seconds)

    def waited(self, waited: float, seconds: float) -> None:
        """Of so many seconds of training, steps have spent `waited` without their batches."""
        if waited >= max(_WORTH_SAYING, _STARVED * seconds):
            self._once(
                "waiting",
                f"{self.job.label} has spent {waited / seconds:.0%} of its time waiting for "
                "batches. A faster disk may help, and so may more cores if it trains on a GPU.",
            )

    def watch(self, examples: FixedSet) -> None:
        """Tell how long a pass over the set takes, if no time limit bounds it."""
        load = examples.load
        calls = count()
        started = time.monotonic()

        def timed(number: int) -> Batch:
            done = next(calls)
            spent = time.monotonic() - started
            whole = spent / max(done, 1) * examples.count
            if done and spent >= _MEASURED_SECONDS and whole - spent >= _WORTH_SAYING:
                self._once(
                    "pass",
                    f"{self.job.label} needs about {_span(whole)} for each pass over the "
                    f"{self.job.training.examples:,} examples that initialise a stage.",
                )
            return load(number)

        if not self.job.seconds:
            examples.load = timed

    def used(self, examples: FixedSet, purpose: str) -> None:
        if examples.count < examples.wanted and not self.timed:
            size = self.job.training.batch_size
            self._once(
                purpose,
                f"{self.job.label}: the time limit leaves {examples.count * size:,} of "
                f"{examples.wanted * size:,} examples for {purpose}. {_REMEDY}",
            )

    def ended(self, steps: int, cut: bool) -> None:
        if cut and not self.timed:
            planned = sum(phase.steps for phase in self.phases)
            self.say(
                f"{self.job.label}: the time limit ended training after {steps:,} of "
                f"{planned:,} steps. {_REMEDY}"
            )

    def learnt(self, steps: int, stage: Stage) -> None:
        """Warn of a training whose model is no better than the one that it began with."""
        label = self.job.label
        training = f"estimators.{self.job.member}.training"
        gain = stage.first_loss - stage.best_loss
        if steps <= len(self.phases) and not all(phase.own_rule for phase in self.phases):
            limited = steps < sum(phase.steps for phase in self.phases)
            remedy = _REMEDY if limited else f"Raise {training}.steps."
            each = " in each stage" if self.phases[1:] else ""
            self.say(f"{label} got only one step{each}, so it has learnt next to nothing. {remedy}")
        elif gain < _LEAST_GAIN * abs(stage.first_loss):
            kept = ", and keeps its parent's weights" if self.job.start and gain <= 0 else ""
            self.say(
                f"{label} has learnt nothing in {steps:,} steps{kept}: its loss on valid began at "
                f"{stage.first_loss:.3g}, and its best is {stage.best_loss:.3g}. Train for longer, "
                f"or change {training}.learning_rate."
            )

    def _forecast(self, stage: Stage, seconds: float) -> None:
        """Steps by a network's own rule say nothing about the pace of the optimiser's."""
        rest = self.phases[stage.index :]
        steps = sum(p.steps for p in rest if p.own_rule == rest[0].own_rule) - stage.step
        needed = steps * self._pace
        left = self.job.seconds - seconds if self.job.seconds else needed
        if min(needed, left) < _WORTH_SAYING or (left < needed and self.timed):
            return
        text = f"{self.job.label} needs about {_span(needed)} for its next {steps:,} steps"
        if left < needed:
            text += f", but the time limit leaves {_span(left)}"
        elif self.job.training.patience and not rest[0].own_rule:
            text += ", unless it stops improving sooner"
        self.say(f"{text}.")

    def _once(self, topic: str, text: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            self.say(text)


def _span(seconds: float) -> str:
    units = (("days", 86400), ("hours", 3600), ("minutes", 60))
    name, size = next((unit for unit in units if seconds >= 2 * unit[1]), ("seconds", 1))
    return f"{seconds / size:,.0f} {name}"
