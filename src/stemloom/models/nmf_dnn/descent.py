"""Energy minimisation under a classifier that is trained for it.

The paper's classifier learns from clean spectra. It then accepts NMF's estimates as they are, so
their energy is zero and nothing moves them. This one learns from where the descent ends.
"""

import torch
from pydantic import Field
from torch import Tensor

from stemloom.models.base import LEVEL_FLOOR, Batch, Phase
from stemloom.models.features import absolute, downmix, neighbours
from stemloom.models.losses import target_magnitude
from stemloom.models.nmf.dictionaries import frame_level
from stemloom.models.nmf_dnn.network import NmfDnn, NmfDnnSettings

_KNEE = 0.1  # of a frame's level; the classifier sees the logarithm of what is louder
_DOUBT = 0.02  # NMF's masks are kept so far from 0 and 1, from where no step could bring them back
_SIGMOID_GAIN = 4  # makes up for a sigmoid's slope, so that a gradient passes through all layers


class NmfDescentSettings(NmfDnnSettings):
    energy_iterations: int = Field(1, ge=0)
    step_size: float = Field(100, gt=0)


class NmfDescent(NmfDnn):
    """The unknowns are a mask's log odds, so the spectra add up and are never negative.

    Of equation 16, the classifier's two terms remain. Its stages: the dictionaries, all layers.
    """

    settings_class = NmfDescentSettings
    settings: NmfDescentSettings

    def __init__(self, settings: NmfDescentSettings, channels: int, outputs: int = 1) -> None:
        super().__init__(settings, channels, outputs)
        self.depth = 0  # no layer starts as a Boltzmann machine
        with torch.no_grad():
            for index in range(1, len(self.classifier.layers)):
                layer = self.classifier.layer(index)
                layer.weight.mul_(_SIGMOID_GAIN)
                layer.bias.copy_(-layer.weight.sum(1) / 2)  # its inputs are about one half

    def phases(self, layer_steps: int, steps: int) -> list[Phase]:
        return [self.dictionaries.phase, Phase(steps)]

    def energy(self, masks: Tensor, stacks: Tensor) -> tuple[Tensor, Tensor]:
        """Each row's energy, and its gradient by the log odds. Both take (rows, stacked bins)."""
        spectra = torch.stack([masks, 1 - masks], 1) * stacks[:, None]
        features = torch.log1p(spectra / _KNEE) / 2
        misfit, slope = self.classifier.misfit(features, torch.eye(2).to(spectra))
        slope = slope * spectra / (spectra + _KNEE) / 2  # by the logarithms of the spectra
        return misfit.sum(1), slope[:, 0] * (1 - masks) - slope[:, 1] * masks

    def descend(self, masks: Tensor, stacks: Tensor) -> Tensor:
        odds = torch.logit(masks, eps=_DOUBT)
        for _ in range(max(self.settings.energy_iterations, self.training)):  # to learn, one
            odds = odds - self.settings.step_size * self.energy(odds.sigmoid(), stacks)[1]
        return odds.sigmoid()

    def start(self, magnitude: Tensor) -> tuple[Tensor, Tensor]:
        """(..., frames, bins) -> rows of NMF's stacked masks, and of the levelled mixture."""
        masks = self.dictionaries.plain_masks(magnitude.flatten(0, -2))[:, 0].view_as(magnitude)
        stacks = self.stacked(magnitude)
        return self.stacked(masks), stacks / frame_level(stacks)

    def stacked(self, frames: Tensor) -> Tensor:
        return neighbours(frames, self.settings.context).flatten(-2).flatten(0, -2)

    def example(self, mixture: Tensor, sources: Tensor) -> Batch:
        if self.stage == 0:
            return super().example(mixture, sources)
        mixed = downmix(mixture)
        magnitude = absolute(mixed)
        wanted = target_magnitude("phase_sensitive", mixed, downmix(sources)[:, 0], magnitude)
        level = magnitude.square().mean((1, 2), True).sqrt() + LEVEL_FLOOR
        return *self.start(magnitude), *((x / level).flatten(0, 1) for x in (magnitude, wanted))

    def loss(self, batch: Batch) -> Tensor:
        if self.stage == 0:
            return super().loss(batch)
        masks, stacks, magnitude, wanted = batch
        return (self._centre(self.descend(masks, stacks)) * magnitude - wanted).square().mean()

    def _mask(self, magnitude: Tensor) -> Tensor:
        return self._centre(self.descend(*self.start(magnitude)))

    def _centre(self, stacks: Tensor) -> Tensor:
        return stacks.unflatten(1, (-1, self.settings.bins))[:, self.settings.context]
