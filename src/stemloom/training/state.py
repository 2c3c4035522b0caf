"""How far a training has come, apart from its weights and optimiser."""

import math
from dataclasses import dataclass, field

from torch import Tensor

from stemloom.training.history import Point


@dataclass
class Stage:
    index: int
    begin: float  # seconds into the training
    seconds: float  # its share of the time
    step: int = 0
    progress: float = 0.0  # from 0 to 1, by steps or by time
    losses: list[float] = field(default_factory=list)  # since the last validation
    first_loss: float = math.inf  # on valid before any step, if it was measured
    best_loss: float = math.inf
    stale: int = 0  # validations since the best one
    best_weights: dict[str, Tensor] = field(default_factory=dict)

    def record(self, loss: float, weights: dict[str, Tensor]) -> None:
        self.stale += 1
        self.losses = []
        if loss < self.best_loss:
            self.best_loss = loss
            self.stale = 0
            self.best_weights = {name: tensor.clone() for name, tensor in weights.items()}


class Observer:
    """What the loop tells the outside. This one ignores it all."""

    def progress(self, fraction: float) -> None: ...

    def note(self, text: str) -> None: ...

    def validated(self, point: Point) -> None: ...

    def checkpoint(self, state: dict) -> None:
        """`state` is what `Trainer.run` needs to carry on from here."""
