"""One training step, by gradient on a fresh batch, by L-BFGS on a fixed set or by its own rule."""

from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor

from stemloom.models.base import Batch, Network
from stemloom.training.batches import Batches, FixedSet, portions
from stemloom.training.muon import Muon

Loss = Callable[[Batch], Tensor]
_WARM_UP = 0.03  # of a stage, under the `decay` schedule
_PART_STEPS = 10  # of L-BFGS, on each part of its examples
_DESCENTS: dict[str, Callable[..., torch.optim.Optimizer | Muon]] = {
    "adam": partial(torch.optim.Adam, fused=True, decoupled_weight_decay=True),
    "muon": Muon,
    "adadelta": partial(torch.optim.Adadelta, rho=0.95, eps=1e-6),
    "sgd": torch.optim.SGD,
}


class Descent:
    def __init__(self, network: Network, batches: Batches, loss: Loss, seconds: float) -> None:
        self.network = network
        self.batches = batches
        self.loss = loss
        kind = _DESCENTS[batches.settings.optimizer]
        decay = batches.settings.weight_decay
        self.optimizer = kind(network.parameters(), weight_decay=decay)

    def step(self, number: int, progress: float) -> float:
        """Train on batch `number`. `progress` runs from 0 to 1 over the stage."""
        settings = self.batches.settings
        rate = settings.learning_rate
        if settings.schedule == "decay":
            rate *= max(min(0.05 + progress / _WARM_UP, 1 - progress), 0)
        for group in self.optimizer.param_groups:
            group["lr"] = rate
        self.network.zero_grad()
        total = torch.zeros((), device=self.batches.ranks.device)
        for part, share in portions(self.batches.fresh(number), settings.accumulate):
            loss = share * self.loss(part)
            loss.backward()
            total += loss.detach()
        if settings.clip_norm:
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), settings.clip_norm)
        self.optimizer.step()
        return self.batches.ranks.mean(total.item())

    def state_dict(self) -> dict[str, Any]:
        return self.optimizer.state_dict()

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.optimizer.load_state_dict(state)


class Lbfgs:
    """A step sees all the examples, or as many as fit into `seconds`.

    With `lbfgs_examples` it sees one part of them, which is made once and serves for some steps.
    """

    def __init__(self, network: Network, batches: Batches, loss: Loss, seconds: float) -> None:
        self.network = network
        self.ranks = batches.ranks
        self.loss = loss
        self.batches = batches
        settings = batches.settings
        # A step evaluates the set at least twice.
        self.examples = batches.first(settings.examples, seconds / 2)
        self._total = self.examples.count  # batches
        self._start = 0
        self._kept: dict[int, Batch] = {}
        if settings.lbfgs_examples:
            count = min(-(-settings.lbfgs_examples // settings.batch_size), self._total)
            self.examples = FixedSet(self._of_part, count, seconds / 2, self.ranks.clock)
        self.optimizer = torch.optim.LBFGS(
            network.parameters(),
            max_iter=1,
            max_eval=25,
            history_size=20,
            tolerance_grad=0,
            tolerance_change=1e-14,
            line_search_fn="strong_wolfe",
        )

    def step(self, number: int, progress: float) -> float:
        if self.examples.wanted < self._total:
            self._start = number // _PART_STEPS * self.examples.wanted
            if number % _PART_STEPS == 0:
                self._kept.clear()
                # Gradients on two parts tell nothing about curvature. After a step of no length,
                # torch learns nothing from their difference, and keeps what it knew.
                for state in self.optimizer.state.values():
                    state["t"] = 0.0
        return float(self.optimizer.step(self._evaluate))

    def state_dict(self) -> dict[str, Any]:
        return {"lbfgs": self.optimizer.state_dict(), "examples": self.examples.state_dict()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.optimizer.load_state_dict(state["lbfgs"])
        self.examples.load_state_dict(state["examples"])

    def _of_part(self, number: int) -> Batch:
        if number not in self._kept:
            self._kept[number] = self.batches.part((self._start + number) % self._total)
        return self._kept[number]

    def _evaluate(self) -> float:
        self.optimizer.zero_grad()
        total = 0.0
        for batch in self.examples:
            loss = self.loss(batch)
            loss.backward()
            total += loss.item()
        for parameter in self.network.parameters():
            if parameter.grad is not None:
                parameter.grad /= self.examples.count
        return self.ranks.mean(total / self.examples.count)


class OwnRule:
    """Every rank makes the same update from the same data. The rule keeps no state."""

    def __init__(self, network: Network, batches: Batches, loss: Loss, seconds: float) -> None:
        self.network = network
        self.batches = batches
        self.loss = loss

    @torch.no_grad()
    def step(self, number: int, progress: float) -> float:
        self.network.update(self.batches, number)
        return self.loss(self.batches.whole(number)).item()

    def state_dict(self) -> dict[str, Any]:
        return {}

    def load_state_dict(self, state: dict[str, Any]) -> None: ...


Optimizer = Descent | Lbfgs | OwnRule
