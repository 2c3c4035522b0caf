"""What every network offers to the training loop and to separation.

Spectra here have the axes (examples, channels, frames, bins).
"""

from collections.abc import Iterable
from typing import ClassVar, Literal, Self

import torch
from pydantic import Field, model_validator
from torch import Tensor, nn

from stemloom.settings import Settings

LEVEL_FLOOR = 1e-6  # keeps silence from being divided by zero

Examples = Iterable[tuple[Tensor, Tensor]]  # batches of mixture and target magnitudes


class NetworkSettings(Settings):
    kind: str
    max_rate: int | None = Field(None, ge=1000)
    n_fft: int = Field(1024, ge=16, multiple_of=2)
    hop: int = Field(512, ge=1)
    features: Literal["linear", "log"] = "linear"
    output: Literal["magnitude", "mask"] = "magnitude"

    @model_validator(mode="after")
    def _overlapping(self) -> Self:
        if self.hop > self.n_fft // 2:
            raise ValueError(f"hop must be at most half of n_fft, which is {self.n_fft // 2}.")
        return self

    @property
    def bins(self) -> int:
        return self.n_fft // 2 + 1

    def rate(self, data_rate: int) -> int:
        """The rate at which the network runs. Data is never upsampled for it."""
        return min(self.max_rate or data_rate, data_rate)


class Network(nn.Module):
    """Estimates one source's magnitudes from the mixture's.

    The output lacks `context` frames at each end. Training has `stages` stages, and calls
    `begin_stage` before each.
    """

    settings_class: ClassVar[type[NetworkSettings]]
    context = 0
    stages = 1

    def __init__(self, settings: NetworkSettings, channels: int) -> None:
        super().__init__()
        self.settings = settings
        self.channels = channels

    def begin_stage(self, stage: int, examples: Examples) -> None:
        """Fit whatever is set from data and not by gradient."""
        raise NotImplementedError

    def level(self, mixture: Tensor) -> Tensor:
        """The level by which input and error are divided, per output frame."""
        raise NotImplementedError

    def trim(self, spectrum: Tensor) -> Tensor:
        """The frames for which there is an output."""
        return spectrum[:, :, self.context : spectrum.shape[2] - self.context]

    def compress(self, normalised: Tensor) -> Tensor:
        """Input features from magnitudes whose level is about one."""
        return torch.log(normalised + 0.02) if self.settings.features == "log" else normalised
