"""The Muon optimiser takes matrices alone, so AdamW takes the other parameters."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

from stemloom.models.devices import has_bfloat16


class _SingleMuon(torch.optim.Muon):
    """torch orthogonalises in bfloat16, which takes seconds where the processor must emulate it."""

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            rate = group["lr"]
            momentum = group["momentum"]
            for matrix in (matrix for matrix in group["params"] if matrix.grad is not None):
                average = self.state[matrix].setdefault("momentum_buffer", torch.zeros_like(matrix))
                update = matrix.grad.lerp(average.lerp_(matrix.grad, 1 - momentum), momentum)
                matrix.mul_(1 - rate * group["weight_decay"])
                matrix.sub_(_orthogonal(update, group), alpha=0.2 * rate * max(matrix.shape) ** 0.5)


def _orthogonal(matrix: Tensor, group: dict[str, Any]) -> Tensor:
    """Newton-Schulz iterations bring all singular values near one."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonal(matrix.T, group).T
    (a, b, c) = group["ns_coefficients"]
    matrix = matrix / matrix.norm().clamp(min=group["eps"])
    for _ in range(group["ns_steps"]):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix


class Muon:
    """The matrices' steps are scaled to AdamW's, so that both share one learning rate."""

    def __init__(self, parameters: Iterable[Tensor], weight_decay: float) -> None:
        listed = list(parameters)
        matrices = [{"params": [p for p in listed if p.ndim == 2]}]
        others = [{"params": [p for p in listed if p.ndim != 2]}]
        kind = torch.optim.Muon if has_bfloat16(listed[0].device) else _SingleMuon
        self.parts = [
            kind(matrices, weight_decay=weight_decay, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(others, weight_decay=0, fused=True),
        ]

    @property
    def param_groups(self) -> list[dict[str, Any]]:
        return [group for part in self.parts for group in part.param_groups]

    def step(self) -> None:
        for part in self.parts:
            part.step()

    def state_dict(self) -> dict[str, Any]:
        return {"parts": [part.state_dict() for part in self.parts]}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        for part, saved in zip(self.parts, state["parts"], strict=True):
            part.load_state_dict(saved)
