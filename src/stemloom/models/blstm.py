"""The bidirectional LSTM of Uhlich et al. (2017), on the magnitudes of all channels at once."""

import torch
from pydantic import Field
from torch import Tensor, nn

from stemloom.models.base import Examples
from stemloom.models.features import local_level, moments
from stemloom.models.magnitude import MagnitudeNetwork, MagnitudeSettings


class BlstmSettings(MagnitudeSettings):
    layers: int = Field(3, ge=1, le=1000)
    cells: int = Field(250, ge=1)
    dense: int | None = Field(None, ge=1)
    level_frames: int | None = Field(None, ge=1)


class Blstm(MagnitudeNetwork):
    settings_class = BlstmSettings
    settings: BlstmSettings
    mean: Tensor
    deviation: Tensor

    def __init__(self, settings: BlstmSettings, channels: int, outputs: int = 1) -> None:
        super().__init__(settings, channels, outputs)
        width = channels * settings.bins
        dense = settings.dense
        states = 2 * settings.cells
        self.register_buffer("mean", torch.zeros(settings.bins))
        self.register_buffer("deviation", torch.ones(settings.bins))
        if dense:
            self.before = nn.Sequential(nn.Linear(width, dense), nn.LayerNorm(dense), nn.GELU())
            self.after = nn.Sequential(
                nn.Linear(dense + states, 2 * dense), nn.LayerNorm(2 * dense), nn.GELU()
            )
        self.lstm = nn.LSTM(
            dense or width, settings.cells, settings.layers, batch_first=True, bidirectional=True
        )
        self.output = nn.Linear(2 * dense if dense else states, width)

    def forward(self, mixture: Tensor) -> Tensor:
        level = self.level(mixture)
        features = (self.settings.compress(mixture / level) - self.mean) / self.deviation
        frames = features.transpose(1, 2).flatten(2)
        if self.settings.dense:
            embedded = self.before(frames)
            hidden = self.after(torch.cat([embedded, self._states(embedded)], dim=-1))
        else:
            hidden = self._states(frames)
        output = self.output(hidden).unflatten(2, (self.channels, -1)).transpose(1, 2).float()
        if self.settings.output == "mask":
            return torch.sigmoid(output) * mixture
        if self.settings.features == "linear":  # back to the scale of the input
            output = output * self.deviation + self.mean
        return torch.relu(output) * level

    def _states(self, frames: Tensor) -> Tensor:
        if not torch.is_inference_mode_enabled():
            return self.lstm(frames)[0]
        # A single sequence, as in separation, is slower in bfloat16.
        with torch.autocast(frames.device.type, enabled=False):
            return self.lstm(frames.float())[0]

    def level(self, mixture: Tensor) -> Tensor:
        return local_level(mixture, self.settings.level_frames)

    @torch.no_grad()
    def begin_stage(self, stage: int, examples: Examples) -> None:
        """Store each bin's mean and deviation, which standardise the input."""
        levelled = (mixture / self.level(mixture) for mixture, _ in examples)
        mean, deviation = moments(self.settings.compress(x).flatten(0, 2) for x in levelled)
        self.mean.copy_(mean)
        self.deviation.copy_(deviation)
