"""The base of networks that map the mixture's magnitudes to one source's."""

from typing import Literal

import torch
from torch import Tensor

from stemloom.models.base import Batch, FeatureSettings, Network
from stemloom.models.features import absolute, with_magnitude
from stemloom.models.losses import squared_error, target_magnitude


class MagnitudeSettings(FeatureSettings):
    output: Literal["magnitude", "mask"] = "magnitude"


class MagnitudeNetwork(Network):
    """`forward` takes and gives magnitudes. Its output lacks `context` frames at each end."""

    losses = ("mse", "phase_sensitive")
    settings: MagnitudeSettings

    def level(self, mixture: Tensor) -> Tensor:
        """The level by which input and error are divided, per output frame."""
        raise NotImplementedError

    def trim(self, spectrum: Tensor) -> Tensor:
        """The frames for which there is an output."""
        return spectrum[:, :, self.context : spectrum.shape[2] - self.context]

    def example(self, mixture: Tensor, sources: Tensor) -> Batch:
        magnitude = absolute(mixture)
        return magnitude, target_magnitude(self.objective, mixture, sources[:, 0], magnitude)

    def loss(self, batch: Batch) -> Tensor:
        mixture, target = batch
        return squared_error(self(mixture), self.trim(target), self.level(mixture))

    def separate(self, mixture: Tensor) -> Tensor:
        """Channels go through in groups of the network's own count; the last fills up its group."""
        magnitude = absolute(mixture)
        channels = len(mixture)
        order = torch.arange(-(-channels // self.channels) * self.channels).clamp(max=channels - 1)
        groups = torch.nn.functional.pad(magnitude[order], (0, 0, self.context, self.context))
        output = self(groups.unflatten(0, (-1, self.channels))).flatten(0, 1)
        output[channels - 1] = output[channels - 1 :].mean(0)
        return with_magnitude(mixture, magnitude, output[:channels])[None]
