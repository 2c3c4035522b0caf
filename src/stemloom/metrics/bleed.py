"""Find one true stem inside another. Bleed keeps its phase to its source, which music does not."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy.fft

from stemloom.audio.signals import Audio, Sources

_WINDOW_SECONDS = 0.046
_MOST_FRAMES = 600  # spread over the track
_FLOOR = 1e-7  # of a cell's power; 16-bit rounding noise has about as much
_SURPRISE = 12  # frames times the square of their phase locking, which chance passes once in e^12
_LEAST_LOCKING = 0.25


class Bleed(NamedTuple):
    stem: int
    source: int
    gain: float  # dB; its energy over that of the source's own stem
    share: float  # dB; its energy over that of the stem that it is in


def find_bleed(stems: Sources, rate: int) -> list[Bleed]:
    """For each pair with frequency bins in which their phases lock, through any short filter."""
    size = min(2 ** max(1, round(np.log2(_WINDOW_SECONDS * rate))), stems.shape[1])
    spectra = [_spectrum(stem, size) for stem in stems]
    found = []
    for first, second in combinations(range(len(spectra)), 2):
        locked = _locked(spectra[first], spectra[second])
        if not locked.any():
            continue
        a = spectra[first][:, locked]
        b = spectra[second][:, locked]
        stem, source = (first, second) if _cancelled(a, b) < _cancelled(b, a) else (second, first)
        given = spectra[source][:, locked]
        product = (spectra[stem][:, locked] * given.conj()).sum(0)
        energy = np.sum(_power(product) / _power(given).sum(0))
        ratios = [energy / _power(spectra[each]).sum() for each in (source, stem)]
        found.append(Bleed(stem, source, *(10 * np.log10(np.maximum(ratios, 1e-12))).tolist()))
    return found


def _spectrum(stem: Audio, size: int) -> np.ndarray:
    """(frames of all channels, bins)"""
    count = min(2 * (len(stem) // size) - 1, _MOST_FRAMES)
    starts = np.linspace(0, len(stem) - size, count).astype(int)
    frames = np.concatenate([stem[start : start + size].T for start in starts])
    return scipy.fft.rfft(frames * np.hanning(size).astype(np.float32))


def _power(spectrum: np.ndarray) -> np.ndarray:
    return np.square(np.abs(spectrum), dtype=float)


def _locked(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    sounding = (_power(a) > _FLOOR) & (_power(b) > _FLOOR)
    product = a * b.conj()
    frames = sounding.sum(0)
    locking = np.abs((sounding * product / (np.abs(product) + 1e-30)).sum(0)) / np.maximum(
        frames, 1
    )
    return (frames * locking**2 > _SURPRISE) & (locking > _LEAST_LOCKING)


def _cancelled(stem: np.ndarray, source: np.ndarray) -> float:
    """The mean change of the stem's log power when the source is taken out of it.

    Cells that hold only bleed cancel, so it is lowest in the direction in which the bleed went.
    """
    weights = 1 / (_power(stem) + _power(source) + _FLOOR)
    gains = (weights * stem * source.conj()).sum(0) / (weights * _power(source)).sum(0)
    return np.log((_power(stem - gains * source) + _FLOOR) / (_power(stem) + _FLOOR)).mean()
