"""All that BSS Eval needs to know of signals: their correlations with the references.

Signals are rows (channels of all sources, samples). A correlation is (i, k, TAPS), and holds for
each lag the sum over n of references[i][n] signals[k][n + lag].
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stemloom.support.parallel import in_threads

TAPS = 512
_FFT = 2048
_STEP = _FFT - TAPS + 1
_BINS = _FFT // 2 + 1


def frame_spectra(references: np.ndarray, before: np.ndarray) -> np.ndarray:
    """(bins, 2 * rows, blocks): real parts, then imaginary ones. Block 0 holds what is `before`."""
    padded = _padded(references)
    padded[:, _STEP - before.shape[1] : _STEP] = before
    spectra = _spectra(padded, _STEP).swapaxes(1, 2)
    parts = np.empty((_BINS, 2 * len(references), spectra.shape[2]))
    return np.concatenate([spectra.real, spectra.imag], 1, out=parts)


def correlate(
    spectra: Sequence[np.ndarray], signals: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's correlation, with silence around it, and what they add to the whole track's.

    That is their sum, and the products of each frame's start with the samples before it.
    """
    inside = np.empty((len(spectra), spectra[0].shape[1] // 2, len(signals[0]), TAPS))
    starts = np.empty((_BINS, len(spectra), len(signals[0])), complex)

    def work(some: slice) -> None:
        for frame in range(some.start, some.stop):
            late = _spectra(_padded(signals[frame]), _FFT)
            inside[frame] = _lags(spectra[frame][..., 1:], late[:, 1:])
            starts[:, frame] = late[:, 0]

    in_threads(work, len(spectra))
    ends = np.stack([early[..., 0] for early in spectra], axis=2)
    return inside, inside.sum(0) + _lags(ends, starts)


def _padded(rows: np.ndarray) -> np.ndarray:
    """In float64, after a step of silence, and with silence to the end of the last block."""
    end = _STEP + rows.shape[1]
    padded = np.empty((len(rows), -(-end // _STEP) * _STEP + TAPS - 1))
    padded[:, :_STEP] = padded[:, end:] = 0
    padded[:, _STEP:end] = rows
    return padded


def _spectra(padded: np.ndarray, length: int) -> np.ndarray:
    """(bins, blocks, rows) of overlapping blocks. numpy fills that order sooner than scipy."""
    blocks = sliding_window_view(padded, _FFT, axis=1)[:, ::_STEP, :length]
    spectra = np.empty((_BINS, blocks.shape[1], len(blocks)), complex)
    np.fft.rfft(blocks, _FFT, out=spectra.T)
    return spectra


def _lags(early: np.ndarray, late: np.ndarray) -> np.ndarray:
    """Of `frame_spectra` with `_spectra`. BLAS is quicker with small real products."""
    real, imaginary = np.split((early @ late.view(float)).view(complex), 2, axis=1)
    products = real - 1j * imaginary
    return np.fft.irfft(np.ascontiguousarray(products.transpose(1, 2, 0)))[..., :TAPS]
