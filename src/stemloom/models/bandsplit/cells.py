"""How the spectrum is divided: bins into cells, and cells into bands.

A cell has one value of a mask. It is one bin at low frequencies, and a run of bins higher up.
"""

from bisect import bisect
from functools import cache
from itertools import accumulate, pairwise

import numpy as np
import torch
from torch import Tensor

_KNEE = 32  # bands are about equally wide below 1/32 of the spectrum, and grow above it


def pool(values: Tensor, fine: int | None) -> Tensor:
    """Sum (..., bins) to (..., cells): `fine` single bins, then `fine / 2` cells per octave."""
    if fine is None or fine >= values.shape[-1]:
        return values
    parts = [values[..., :fine]]
    rest = values[..., fine:]
    while rest.shape[-1] > 1:
        halved = rest[..., :-1:2] + rest[..., 1::2]
        if rest.shape[-1] % 2:
            halved[..., -1] += rest[..., -1]
        rest = halved
        parts.append(rest[..., : fine // 2])
        rest = rest[..., fine // 2 :]
    return torch.cat([*parts, rest], -1)


def cell_sizes(bins: int, fine: int | None) -> list[int]:
    return pool(torch.ones(bins, dtype=torch.int64, device="cpu"), fine).tolist()


def band_widths(bins: int, fine: int | None, bands: int) -> list[int]:
    """Cells per band, from the lowest. At 44.1 kHz the edges are close to the mel scale."""
    ends = list(accumulate(cell_sizes(bins, fine)))
    edges = [0]
    for band in range(1, bands + 1):
        edge = bisect(ends, round(bins / _KNEE * ((1 + _KNEE) ** (band / bands) - 1)))
        edges.append(min(max(edge, edges[-1] + 1), len(ends) - bands + band))
    return [upper - lower for lower, upper in pairwise(edges)]


def spread(values: Tensor, bins: int, fine: int | None) -> Tensor:
    """(..., cells) -> (..., bins), where every bin has its cell's value."""
    if values.shape[-1] == bins:
        return values
    cells = torch.from_numpy(_cell_of_each_bin(bins, fine)).to(values.device)
    return values.gather(-1, cells.expand(*values.shape[:-1], bins))


@cache
def _cell_of_each_bin(bins: int, fine: int | None) -> np.ndarray:
    """Not a tensor, as one that was made while separating could not be used in training."""
    sizes = cell_sizes(bins, fine)
    return np.repeat(np.arange(len(sizes)), sizes)
