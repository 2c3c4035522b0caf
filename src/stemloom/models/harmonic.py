"""A network that tells voices apart by their pitch.

For each candidate pitch it reads the spectrum at that pitch's harmonics, and says how strong each
of them is. All candidates share those weights, so what it learns of one voice holds for a higher or
a lower one. A BLSTM deals the candidates out to the sources, and shapes what has no pitch.
"""

from functools import cache
from typing import Self

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from stemloom.models.masking import MaskingNetwork, MaskingSettings, loudness

_PITCH_RANGE = 65, 440  # Hz
_DILATIONS = (1, 2, 4)
_UNPITCHED = 0.1  # the power that every source has in every cell, beside its harmonics
_SUMMARY = 2  # values of each candidate that the BLSTM sees


class HarmonicSettings(MaskingSettings):
    layers: int = Field(1, ge=1, le=100)
    pitches: int = Field(64, ge=2, le=1000)
    harmonics: int = Field(12, ge=1, le=100)
    pitch_width: int = Field(16, ge=1)
    pitch_layers: int = Field(3, ge=0, le=100)
    _bin_hertz: float = 1.0

    def at(self, data_rate: int) -> Self:
        placed = self.model_copy()
        placed._bin_hertz = self.rate(data_rate) / self.n_fft
        return placed


class Harmonic(MaskingNetwork):
    settings_class = HarmonicSettings
    settings: HarmonicSettings

    def __init__(self, settings: HarmonicSettings, channels: int, outputs: int = 1) -> None:
        super().__init__(settings, channels, outputs)
        width = settings.width
        pitches = settings.pitches
        narrow = settings.pitch_width
        dilations = [_DILATIONS[n % len(_DILATIONS)] for n in range(settings.pitch_layers)]
        self.read = nn.Linear(2 * settings.harmonics, narrow)
        self.place = nn.Parameter(0.1 * torch.randn(pitches, narrow))
        self.follow = nn.ModuleList(
            nn.Conv2d(narrow, narrow, 3, padding=(n, 1), dilation=(n, 1)) for n in dilations
        )
        self.strength = nn.Linear(narrow, settings.harmonics)
        self.summary = nn.Linear(narrow, _SUMMARY)
        given = self.cells + 2 * _SUMMARY * pitches
        self.enter = nn.Sequential(nn.Linear(given, width), nn.LayerNorm(width), nn.GELU())
        self.norms = nn.ModuleList(nn.LayerNorm(width) for _ in range(settings.layers))
        self.lstms = nn.ModuleList(
            nn.LSTM(width, width // 2, batch_first=True, bidirectional=True) for _ in self.norms
        )
        self.leave = nn.LayerNorm(width)
        self.owner = nn.Linear(width, outputs * pitches)
        self.shape = nn.Linear(width, outputs * self.cells)
        with torch.no_grad():
            # The first source starts with the high pitches. That ends the long stall with which
            # permutation-invariant training begins, and tends to keep a voice in one stem.
            tilt = torch.linspace(2, -2, outputs)[:, None] * torch.linspace(-1, 1, pitches)
            self.owner.bias.copy_(tilt.flatten())
            self.owner.weight.mul_(0.3)
            self.shape.weight.mul_(0.15)
            self.strength.bias.fill_(-1)

    def forward(self, power: Tensor) -> Tensor:
        settings = self.settings
        sizes = tuple(self.cell_sizes), settings._bin_hertz, settings.pitches, settings.harmonics
        sieve, combs = (torch.from_numpy(x).to(power.device) for x in _sieve_and_combs(*sizes))
        examples, frames = power.shape[:2]

        def split(values: Tensor, parts: int) -> Tensor:
            return values.reshape(examples, frames, parts, -1)

        loud = loudness(power, power.mean((1, 2), True))
        peaks = 2 * (loud - nn.functional.avg_pool1d(loud, 9, 1, 4, count_include_pad=False))
        heard = torch.cat([split(x @ sieve, settings.pitches) for x in (loud, peaks)], 3)
        candidates = (self.read(heard) + self.place).permute(0, 3, 1, 2)
        for layer in self.follow:
            candidates = candidates + layer(candidates.relu())
        candidates = candidates.permute(0, 2, 3, 1).relu()

        now = self.summary(candidates).flatten(2)
        throughout = now.relu().mean(1, True).expand_as(now)
        hidden = self.enter(torch.cat([loud, now, throughout], 2))
        for norm, lstm in zip(self.norms, self.lstms, strict=True):
            hidden = hidden + lstm(norm(hidden))[0]
        hidden = self.leave(hidden)

        strengths = nn.functional.softplus(self.strength(candidates)).square()
        owners = split(self.owner(hidden), self.outputs).softmax(2)
        pitched = (strengths[:, :, None] * owners[..., None]).flatten(3) @ combs
        return (split(self.shape(hidden), self.outputs) + (pitched + _UNPITCHED).log()).softmax(2)


@cache
def _sieve_and_combs(
    cell_sizes: tuple[int, ...], bin_hertz: float, pitches: int, harmonics: int
) -> tuple[np.ndarray, np.ndarray]:
    """The matrix that reads cells at each pitch's harmonics, and the one that draws those back."""
    sizes = np.array(cell_sizes)[:, None]
    widths = sizes * bin_hertz
    centres = (sizes.cumsum(0) - (sizes + 1) / 2) * bin_hertz
    partials = np.outer(np.geomspace(*_PITCH_RANGE, pitches), np.arange(1, harmonics + 1)).ravel()
    distances = np.abs(centres - partials)
    sieve = np.maximum(1 - distances / np.maximum(widths, 0.015 * partials), 0)
    sieve /= np.maximum(sieve.sum(0), 1e-6)
    combs = np.exp(-0.5 * (distances / np.hypot(0.8 * widths, 0.012 * partials)) ** 2)
    combs[combs < 1e-4] = 0  # products with such small numbers are slow
    return sieve.astype(np.float32), np.ascontiguousarray(combs.T, np.float32)
