"""From raw waveform estimates to stems that add up to the mixture."""

from typing import Literal

import numpy as np
from pydantic import Field

from stemloom.audio.stft import istft, stft
from stemloom.filters.em import Rule, SpatialModel
from stemloom.settings import Settings

FILTERS = ("none", "swf", "mwf")
_RIDGE = 1e-12  # relative to the power of the loudest bin


class FilterSettings(Settings):
    kind: Literal["none", "swf", "mwf", "em", "auto"] = "mwf"
    iterations: int = Field(1, ge=1, le=100)
    updates: int = Field(4, ge=0, le=100)
    rule: Rule = "weighted"
    window_seconds: float = Field(0.09, ge=0.002, le=1)

    def n_fft(self, rate: int) -> int:
        """The power of two nearest to the window's length."""
        return max(16, 2 ** round(np.log2(self.window_seconds * rate)))


def filter_stems(
    raw: np.ndarray, mixture: np.ndarray, rate: int, settings: FilterSettings, bandwidth: float
) -> np.ndarray:
    """Raw estimates (sources, samples, channels), good up to `bandwidth` Hz -> stems.

    Whatever the filter leaves of the mixture (samples, channels) is shared equally.
    """
    peak = float(np.abs(mixture).max())
    if peak == 0:
        return np.zeros_like(raw)
    if settings.kind != "none" or bandwidth < rate / 2:
        n_fft = settings.n_fft(rate)
        spectrum = stft(mixture / peak, n_fft, n_fft // 2)
        images = np.ascontiguousarray(stft(raw.transpose(1, 2, 0) / peak, n_fft, n_fft // 2))
        if bandwidth < rate / 2:
            # A resampler starts to roll off a little below the Nyquist frequency.
            _extend_band(images, spectrum, max(2, int(0.92 * bandwidth / rate * n_fft)))
        images = _filter(images, spectrum, settings)
        raw = istft(images, n_fft, n_fft // 2, len(mixture)).transpose(2, 0, 1) * peak
    return raw + (mixture - raw.sum(0)) / len(raw)


def _filter(images: np.ndarray, mixture: np.ndarray, settings: FilterSettings) -> np.ndarray:
    from stemloom.filters.wiener import ratio_mask, refine  # numba is slow to import

    ridge = _RIDGE * float(np.abs(mixture).max()) ** 2
    if settings.kind == "swf":
        return ratio_mask(images.real**2 + images.imag**2, mixture, ridge)
    if settings.kind == "mwf":
        refine(images, mixture, settings.iterations, ridge, ridge)
    if settings.kind == "em":
        return _em(images, mixture, settings)
    return images


def _em(images: np.ndarray, mixture: np.ndarray, settings: FilterSettings) -> np.ndarray:
    """Algorithm 2 of Nugraha et al. (2018), where no network fits the spectra, so v = z."""
    psd = np.mean(images.real**2 + images.imag**2, axis=2).transpose(2, 0, 1)
    model = SpatialModel(mixture.transpose(2, 0, 1), psd, settings.rule)
    for iteration in range(settings.iterations):
        if iteration:
            model.set_psd(model.unconstrained())
        model.update(settings.updates)
    return model.images().transpose(2, 3, 1, 0)


def _extend_band(images: np.ndarray, mixture: np.ndarray, edge: int) -> None:
    """Share the bins from `edge` up as the octave below is shared, frame by frame."""
    below = np.abs(images[:, edge // 2 : edge]).sum(1, keepdims=True) + 1e-12
    images[:, edge:] = below / below.sum(-1, keepdims=True) * mixture[:, edge:, :, None]
