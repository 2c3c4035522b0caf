"""Sparse, discriminative and deep NMF: the baselines of Uhlich et al. (2017).

The updates of H are unfolded into layers, and a last layer turns H into masks. The last
`trained_layers` of them get bases of their own, trained on the error of the masked mixture. None is
sparse NMF, and one is discriminative NMF.
"""

from collections.abc import Iterator
from typing import Self

import torch
from pydantic import Field, model_validator
from torch import Tensor, nn

from stemloom.models.base import Batch, Examples, Phase, StagedNetwork, Supply
from stemloom.models.features import absolute, downmix, local_level
from stemloom.models.losses import squared_error
from stemloom.models.nmf.dictionaries import Dictionaries, DictionarySettings, frame_level
from stemloom.models.nmf.updates import update_gains

_LEAST_WEIGHT = 1e-4  # a weight of zero could never grow


class NmfSettings(DictionarySettings):
    trained_layers: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _enough_layers(self) -> Self:
        if self.trained_layers > self.iterations + 1:
            raise ValueError(f"trained_layers must be at most {self.iterations + 1}.")
        return self


class Nmf(StagedNetwork):
    settings_class = NmfSettings
    settings: NmfSettings
    scope = "all"

    def __init__(self, settings: NmfSettings, channels: int, outputs: int) -> None:
        super().__init__(settings, channels, outputs)
        self.dictionaries = Dictionaries(settings, outputs)
        shape = (settings.trained_layers, *self.dictionaries.stacked.shape)
        self.logarithms = nn.Parameter(torch.zeros(shape))  # so that the bases stay positive

    def separate(self, mixture: Tensor) -> Tensor:
        magnitude = absolute(mixture).flatten(0, 1)
        return _masked(self._masks(magnitude, self._fixed_gains(magnitude)), mixture)

    def views(self, mixture: Tensor) -> Iterator[tuple[str, Tensor]]:
        if self.settings.trained_layers:
            masks = self.dictionaries.plain_masks(absolute(mixture).flatten(0, 1))
            yield "sparse", _masked(masks, mixture)

    def phases(self, layer_steps: int, steps: int) -> list[Phase]:
        if self.settings.trained_layers:
            return [self.dictionaries.phase, Phase(steps)]
        return [self.dictionaries.phase]

    def begin_stage(self, stage: int, examples: Examples) -> None:
        super().begin_stage(stage, examples)
        self.logarithms.copy_(self.dictionaries.stacked.clamp(min=_LEAST_WEIGHT).log())

    def update(self, supply: Supply, number: int) -> None:
        songs = supply.songs(*self.dictionaries.wanted)
        self.dictionaries.learn_next(songs and downmix(songs[1]))

    def example(self, mixture: Tensor, sources: Tensor) -> Batch:
        magnitude = absolute(downmix(mixture)[:, None])
        level = local_level(magnitude, magnitude.shape[2])
        rows = (magnitude / level).flatten(0, 2)
        targets = (absolute(downmix(sources)) / level).transpose(1, 2).flatten(0, 1)
        return (rows, targets, self._fixed_gains(rows)) if self.stage else (rows, targets)

    def loss(self, batch: Batch) -> Tensor:
        magnitude, targets, *gains = batch
        if gains:
            masks = self._masks(magnitude, *gains)
        else:
            masks = self.dictionaries.plain_masks(magnitude)
        return squared_error(masks * magnitude[:, None], targets, magnitude.new_ones(()))

    def _spectra(self, magnitude: Tensor) -> Tensor:
        return self.dictionaries.spectra(magnitude / frame_level(magnitude))

    def _fixed_gains(self, magnitude: Tensor) -> Tensor:
        """H after the layers that are not trained."""
        trained = max(self.settings.trained_layers - 1, 0)
        return self.dictionaries.gains(self._spectra(magnitude), self.settings.iterations - trained)

    def _masks(self, magnitude: Tensor, gains: Tensor) -> Tensor:
        *layers, last = list(self.logarithms.exp()) or [self.dictionaries.stacked]
        spectra = self._spectra(magnitude)
        beta = self.dictionaries.beta
        for bases in layers:
            gains = update_gains(spectra, gains, bases, beta, self.settings.sparsity)
        return self.dictionaries.masks(gains, last)


def _masked(masks: Tensor, mixture: Tensor) -> Tensor:
    return masks.transpose(0, 1).unflatten(1, mixture.shape[:2]) * mixture
