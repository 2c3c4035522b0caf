"""Networks that exist only as controls."""

from dataclasses import replace

import torch
from torch import Tensor

from stemloom.models.base import Phase
from stemloom.models.features import absolute
from stemloom.models.mask_ensemble import MaskEnsemble, final_mask

KINDS = {"blind-combiner": (__name__, "BlindCombiner")}


class BlindCombiner(MaskEnsemble):
    """The combiner, with input masks that are 0.5 everywhere.

    Equation 10 then takes the two sources to be equally loud in every frame, unless another
    ensemble's masks give it their `levels`.
    """

    levels: tuple[MaskEnsemble, ...] = ()  # a tuple, so that it is not taken for a layer

    def phases(self, layer_steps: int, steps: int) -> list[Phase]:
        *unused, combiner = super().phases(layer_steps, steps)
        return [*(replace(phase, steps=1) for phase in unused), combiner]

    def separate(self, mixture: Tensor) -> Tensor:
        inputs = self._inputs(absolute(mixture)[:, None])
        outputs = self._combine(self._estimates(*inputs))
        mask = final_mask(outputs, (*self.levels, self)[0]._estimates(*inputs))
        return (mask.reshape(mixture.shape) * mixture)[None]

    def _masks(self, vectors: Tensor) -> Tensor:
        return torch.full((len(vectors), 2, self.settings.bins), 0.5)
