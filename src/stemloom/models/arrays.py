"""Microphone-array helpers on tensors, and the delay-and-sum beamformer as an estimator."""

import torch
from pydantic import Field
from torch import Tensor

from stemloom.models.base import Batch, Network, NetworkSettings, Phase
from stemloom.models.features import absolute, downmix


def realignment(mixture: Tensor, max_delay: int | None) -> Tensor:
    """Phase shifts (channels, frames, bins) that bring the dominant source into line."""
    if max_delay is None or len(mixture) == 1:
        return mixture.new_ones(1, 1, 1)
    from stemloom.filters.delays import estimate_delays, steering  # numba is slow to import

    delays = estimate_delays(mixture.cpu().numpy(), max_delay)
    return torch.from_numpy(steering(delays, mixture.shape[2])).to(mixture.device)


class DelayAndSumSettings(NetworkSettings):
    max_delay: int = Field(16, ge=1, le=512)


class DelayAndSum(Network):
    """The mean of the realigned channels, delayed again for each one. It learns nothing."""

    settings_class = DelayAndSumSettings
    settings: DelayAndSumSettings
    scope = "pair"
    traceable = False

    def separate(self, mixture: Tensor) -> Tensor:
        shifts = realignment(mixture, self.settings.max_delay)
        return (downmix(mixture * shifts) * shifts.conj()).expand_as(mixture)[None]

    def phases(self, layer_steps: int, steps: int) -> list[Phase]:
        return [Phase(1, own_rule=True)]

    def example(self, mixture: Tensor, sources: Tensor) -> Batch:
        return torch.stack([self.separate(excerpt) for excerpt in mixture]), sources

    def loss(self, batch: Batch) -> Tensor:
        return absolute(batch[0] - batch[1]).square().mean()
