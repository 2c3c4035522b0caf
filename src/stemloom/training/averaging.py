"""A running average of a network's weights, which is validated and kept in their place."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch
from torch import Tensor, nn


class Average:
    """Exponential, with a shorter memory at first. Without `decay` it does nothing."""

    def __init__(self, network: nn.Module, decay: float | None, saved: list[Tensor] | None) -> None:
        self.live = [parameter.detach() for parameter in network.parameters()] if decay else []
        self.decay = decay or 0
        self.values = saved or [value.clone() for value in self.live]

    def update(self, step: int) -> None:
        """Take in the weights after the stage's step of that number, from 0."""
        for value, live in zip(self.values, self.live, strict=True):
            value.lerp_(live, 1 - min(self.decay, step / (step + 9)))

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Inside, the network has the averaged weights."""
        self._swap()
        try:
            yield
        finally:
            self._swap()

    def _swap(self) -> None:
        for value, live in zip(self.values, self.live, strict=True):
            kept = torch.clone(live)
            live.copy_(value)
            value.copy_(kept)
