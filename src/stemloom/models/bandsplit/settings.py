"""The keys of the band-split network."""

import math
from itertools import count
from typing import Literal, Self

from pydantic import Field, model_validator

from stemloom.models.bandsplit.cells import band_widths, cell_sizes
from stemloom.models.base import NetworkSettings


class BandSplitSettings(NetworkSettings):
    fft_rate: int | None = Field(None, ge=1000)
    bands: int = Field(8, ge=1, le=1000)
    fine_bins: int | None = Field(None, ge=2)
    blocks: Literal["recurrent", "compact"] = "recurrent"
    layers: int = Field(2, ge=1, le=1000)
    width: int = Field(128, ge=1)
    hidden: int = Field(128, ge=1)
    mask: Literal["complex", "real"] = "complex"
    stereo: bool | Literal["mid-side"] = True
    level_frames: int | None = Field(16, ge=1)
    sequence: int | None = Field(None, ge=4)
    treble_weight: float = Field(0, ge=0)
    # Cues that `mid-side` learns. At zero it is not stored, like `routes`.
    learnt_cues: int = Field(0, ge=0, le=1000, exclude_if=lambda count: not count)
    # Each mask's source. Unset, it is not stored, so the keys of earlier work stay as they were.
    routes: list[int] | None = Field(None, max_length=100, exclude_if=lambda routes: not routes)
    _added_bins: int = 0  # by `at`

    @model_validator(mode="after")
    def _a_cell_per_band(self) -> Self:
        cells = len(cell_sizes(self.bins, self.fine_bins))
        if self.bands > cells:
            raise ValueError(f"bands must be at most {cells} with this n_fft and fine_bins.")
        return self

    @property
    def learns_cues(self) -> bool:
        return self.stereo == "mid-side" and self.learnt_cues > 0

    def at(self, data_rate: int) -> Self:
        """Stored weights depend on how this rounds."""
        rate = self.rate(data_rate)
        if not self.fft_rate or rate <= self.fft_rate:
            return self
        n_fft = 2 * _quick_size(math.ceil(self.n_fft * rate / self.fft_rate / 2))
        sizes = {key: getattr(self, key) for key in ("n_fft", "hop", "window_length")}
        sizes = {key: size and size * n_fft // self.n_fft for key, size in sizes.items()}
        scaled = self.model_copy(update=sizes | {"fft_rate": rate})
        scaled._added_bins += scaled.bins - self.bins
        return scaled

    def widths(self) -> tuple[list[int], int]:
        """The cells in each of `bands`, and those in the treble above them."""
        widths = band_widths(self.bins - self._added_bins, self.fine_bins, self.bands)
        return widths, len(cell_sizes(self.bins, self.fine_bins)) - sum(widths)


def _quick_size(least: int) -> int:
    """The next number with no prime factor above five. scipy's choice may change by version."""
    return next(size for size in count(least) if pow(30, size.bit_length(), size) == 0)
