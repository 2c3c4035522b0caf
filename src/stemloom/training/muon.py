"""The Muon optimiser takes matrices alone, so AdamW takes the other parameters."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor


class Muon:
    """The matrices' steps are scaled to AdamW's, so that both share one learning rate."""

    def __init__(self, parameters: Iterable[Tensor], weight_decay: float) -> None:
        listed = list(parameters)
        matrices = [{"params": [p for p in listed if p.ndim == 2]}]
        others = [{"params": [p for p in listed if p.ndim != 2]}]
        self.parts = [
            torch.optim.Muon(matrices, weight_decay=weight_decay, adjust_lr_fn="match_rms_adamw"),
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
