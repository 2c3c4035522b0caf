"""Networks that exist only as controls."""

from dataclasses import replace

import torch
from torch import Tensor

from stemloom.models.base import Phase
from stemloom.models.mask_ensemble import MaskEnsemble

KINDS = {"blind-combiner": (__name__, "BlindCombiner"), "masks-alone": (__name__, "MasksAlone")}


class BlindCombiner(MaskEnsemble):
    """The combiner, with input masks that are 0.5 everywhere."""

    def phases(self, layer_steps: int, steps: int) -> list[Phase]:
        *unused, combiner = super().phases(layer_steps, steps)
        return [*(replace(phase, steps=1) for phase in unused), combiner]

    def _masks(self, vectors: Tensor) -> Tensor:
        return torch.full((len(vectors), 2, self.settings.bins), 0.5)


class MasksAlone(MaskEnsemble):
    def phases(self, layer_steps: int, steps: int) -> list[Phase]:
        return super().phases(layer_steps, steps)[:-1]
