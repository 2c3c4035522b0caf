"""A masking threshold from Bark bands, spread by non-linear superposition.

The paper gives the number of bands and the exponent. The spreading function is the usual triangle.
"""

import torch
from torch import Tensor

_BANDS = 24
_EXPONENT = 0.9
_BELOW_DB, _ABOVE_DB = 27.0, 12.0  # per Bark that a masked band lies below or above its masker
_OFFSET_DB = 23.5  # between a masker and the threshold in its own band


def bark(hertz: Tensor) -> Tensor:
    return 6 * torch.asinh(hertz / 600)


class MaskingModel:
    def __init__(self, bins: int, rate: int) -> None:
        scale = bark(torch.linspace(0, rate / 2, bins))
        centres = torch.linspace(0, float(scale[-1]), _BANDS)
        distance = scale[:, None] - centres
        # RASTA's critical bands: flat for one Bark, with skirts of 1 and 2.5 decades per Bark.
        self.to_bands = 10 ** torch.minimum(distance + 0.5, -2.5 * (distance - 0.5)).clamp(max=0)
        # An approximate pseudo-inverse, which takes a flat spectrum back to itself.
        self.to_bins = (self.to_bands / (self.to_bands @ self.to_bands.sum(0))[:, None]).T
        above = centres - centres[:, None]
        drop = _OFFSET_DB + torch.maximum(_ABOVE_DB * above, -_BELOW_DB * above)
        self.spreading = 10 ** (-drop / 20 * _EXPONENT)

    def threshold(self, magnitude: Tensor) -> Tensor:
        """(..., bins) -> the magnitudes below which an error is masked."""
        bands = magnitude @ self.to_bands.to(magnitude)
        spread = (bands**_EXPONENT @ self.spreading.to(magnitude)) ** (1 / _EXPONENT)
        return spread @ self.to_bins.to(magnitude)
