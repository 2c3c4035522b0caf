"""All that BSS Eval needs to know of signals: their correlations with the references.

Signals are rows (channels of all sources, samples). A correlation is (i, k, TAPS), and holds for
each lag the sum over n of references[i][n] signals[k][n + lag].
"""

from collections.abc import Sequence

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from stemloom.support.parallel import in_threads

TAPS = 512
_FFT = 2048
_STEP = _FFT - TAPS + 1


def frame_spectra(references: np.ndarray, before: np.ndarray) -> np.ndarray:
    """(bins, rows, blocks), conjugated. The first block holds the samples `before` the frame."""
    padded = _padded(references)
    padded[:, _STEP - before.shape[1] : _STEP] = before
    spectra = scipy.fft.rfft(_blocks(padded)[..., :_STEP].transpose(2, 0, 1), _FFT, axis=0)
    return np.conjugate(spectra, out=spectra)


def correlate(
    spectra: Sequence[np.ndarray], signals: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's correlation, with silence around it, and what they add to the whole track's.

    That is their sum, and the products of each frame's start with the samples before it.
    """
    bins, rows, _ = spectra[0].shape
    inside = np.empty((len(spectra), rows, len(signals[0]), TAPS))
    starts = np.empty((len(spectra), bins, len(signals[0])), complex)

    def work(some: slice) -> None:
        for frame in range(some.start, some.stop):
            late = scipy.fft.rfft(_blocks(_padded(signals[frame])).T, axis=0)
            inside[frame] = _lags(spectra[frame][..., 1:] @ late[:, 1:])
            starts[frame] = late[:, 0]

    in_threads(work, len(spectra))
    ends = np.stack([early[..., 0] for early in spectra], axis=2)
    return inside, inside.sum(0) + _lags(ends @ starts.swapaxes(0, 1))


def _padded(rows: np.ndarray) -> np.ndarray:
    """In float64, after a step of silence, and with silence to the end of the last block."""
    end = _STEP + rows.shape[1]
    padded = np.empty((len(rows), -(-end // _STEP) * _STEP + TAPS - 1))
    padded[:, :_STEP] = padded[:, end:] = 0
    padded[:, _STEP:end] = rows
    return padded


def _blocks(padded: np.ndarray) -> np.ndarray:
    return sliding_window_view(padded, _FFT, axis=1)[:, ::_STEP]


def _lags(products: np.ndarray) -> np.ndarray:
    return scipy.fft.irfft(products.transpose(1, 2, 0))[..., :TAPS]
