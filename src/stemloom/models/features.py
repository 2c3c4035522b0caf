"""Small pieces that several networks build their inputs and outputs from."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

from stemloom.filters.on_device import power_of
from stemloom.models.base import LEVEL_FLOOR


def absolute(spectrum: Tensor) -> Tensor:
    """`abs` of a complex tensor, without the slow guard against overflow."""
    return power_of(spectrum).sqrt_()


def along_mixture(mixture: Tensor, source: Tensor, magnitude: Tensor) -> Tensor:
    """|S| cos(angle between S and X)."""
    return (source.real * mixture.real + source.imag * mixture.imag) / (magnitude + 1e-12)


def with_magnitude(spectrum: Tensor, own: Tensor, wanted: Tensor) -> Tensor:
    """The phase of `spectrum`, whose magnitude is `own`, with another magnitude."""
    return spectrum * (wanted / own.clamp(min=1e-20))


def local_level(magnitude: Tensor, reach: int | None) -> Tensor:
    """(examples, channels, frames, bins) -> (examples, 1, frames, 1).

    The RMS magnitude over `reach` frames on each side, or one if that is not set.
    """
    if reach is None:
        return magnitude.new_ones(len(magnitude), 1, magnitude.shape[2], 1)
    power = magnitude.square().mean((1, 3))[:, None]
    power = nn.functional.avg_pool1d(power, 2 * reach + 1, 1, reach, count_include_pad=False)
    return power.sqrt()[..., None] + LEVEL_FLOOR


def neighbours(frames: Tensor, reach: int, stride: int = 1) -> Tensor:
    """(..., frames, n) -> (..., frames, 2 * reach + 1, n). The first and last frames repeat."""
    count = frames.shape[-2]
    offsets = stride * torch.arange(-reach, reach + 1, device=frames.device)
    places = torch.arange(count, device=frames.device)[:, None] + offsets
    return frames[..., places.clamp(0, count - 1), :]


def downmix(spectrum: Tensor) -> Tensor:
    """Complex (..., channels, frames, bins) -> the mean of the channels. `mean` is slow on it."""
    channels = spectrum.unbind(-3)
    if len(channels) == 1:
        return channels[0]
    return sum(channels[1:], channels[0]) * (1 / len(channels))


def triangle(length: int, device: torch.device | None = None) -> Tensor:
    """Weights 1, 2, ..., 2, 1, under which overlapping segments fade into each other."""
    places = torch.arange(length, device=device)
    return torch.minimum(places + 1, length - places).float()


def unit(frames: Tensor) -> Tensor:
    """Each frame divided by its Euclidean norm. A silent one stays zero."""
    return nn.functional.normalize(frames, dim=-1)


class Standardise(nn.Module):
    """Zero mean and unit variance per element, over the rows that it was fitted to."""

    mean: Tensor
    deviation: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(width))
        self.register_buffer("deviation", torch.ones(width))

    def forward(self, rows: Tensor) -> Tensor:
        return (rows - self.mean) / self.deviation

    def fit(self, batches: Iterable[Tensor]) -> None:
        mean, deviation = moments(batches)
        self.mean.copy_(mean)
        self.deviation.copy_(deviation)


def moments(batches: Iterable[Tensor]) -> tuple[Tensor, Tensor]:
    """The mean and deviation of rows in batches of equal size. No deviation is near zero."""
    sums = [torch.stack([rows.mean(0), rows.square().mean(0)]) for rows in batches]
    mean, square = torch.stack(sums).mean(0)
    deviation = (square - mean**2).clamp(min=0).sqrt()
    return mean, deviation.clamp(min=1e-2 * float(deviation.max()) + LEVEL_FLOOR)
