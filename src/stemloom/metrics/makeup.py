"""What each estimate is made of: the true sources, each through some filter, and artefacts."""

import numpy as np
import scipy.fft

from stemloom.audio.signals import Sources

_WINDOW_SECONDS = 0.02
_BLOCK_FRAMES = 128  # many times the sources, so that little fits by chance
_MOST_BLOCKS = 24  # spread over the track
_RIDGE = 1e-6  # of a bin's energy, for sources that are silent or alike there


def makeup(references: Sources, estimates: Sources, rate: int) -> np.ndarray:
    """Energies (estimates, references + 1), with the artefacts last, that add up to one.

    In each frequency bin of a block of a few seconds, an estimate is fitted by least squares as a
    sum of the references. This splits BSS Eval's interference by where it comes from.
    """
    count, samples, _ = references.shape
    size = min(2 ** max(1, round(np.log2(_WINDOW_SECONDS * rate))), samples)
    length = min(_BLOCK_FRAMES, samples // size) * size
    starts = range(0, samples - length + 1, length)
    energies = np.zeros((count, count + 1))
    for start in starts[:: -(-len(starts) // _MOST_BLOCKS)]:
        true = _spectra(references[:, start : start + length], size)
        given = _spectra(estimates[:, start : start + length], size)
        conjugate = true.conj().swapaxes(1, 2)
        gram = (conjugate @ true).astype(complex)
        power = np.einsum("fjj->fj", gram).real
        ridge = (_RIDGE * power.sum(1) + 1e-30)[:, None, None] * np.eye(count)
        gains = np.linalg.solve(gram + ridge, conjugate @ given)  # (bins, references, estimates)
        energies[:, :-1] += np.einsum("fji,fj->ij", np.abs(gains) ** 2, power)
        energies[:, -1] += np.sum(np.abs(given - true @ gains.astype(true.dtype)) ** 2, (0, 1))
    return energies / (energies.sum() or 1)


def _spectra(signals: np.ndarray, size: int) -> np.ndarray:
    """(sources, samples, channels) -> (bins, frames of all channels, sources)"""
    frames = signals.transpose(0, 2, 1).reshape(len(signals), -1, size)
    window = np.hanning(size + 2)[1:-1].astype(np.float32)
    return np.ascontiguousarray(scipy.fft.rfft(frames * window).T)
