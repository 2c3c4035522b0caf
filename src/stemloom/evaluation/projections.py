"""Least-squares projection of an estimate on delayed copies of the references."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from stemloom.audio.signals import Audio, blocks
from stemloom.evaluation.kernels import add_cross_spectra, add_gram, mix
from stemloom.parallel import in_threads

TAPS = 512
_BLOCK_FFT = 4096
_BLOCKS_AT_ONCE = 8
_NULL_ENERGY = 1e-14  # of a source's strongest component: the rounding noise of float32

Rows = Callable[[int, int], np.ndarray]  # a start and a count -> (rows, count), zero past the end


def independent_channels(source: Audio) -> tuple[np.ndarray, np.ndarray]:
    """Matrices (components, channels) to uncorrelated unit-energy components, and back from them.

    These span the same space as the channels, so projections are unchanged. A dual-mono source
    has one component, where its two channels would make the normal equations singular.
    """
    axes = np.linalg.eigh(_gram(source, np.eye(source.shape[1])))[1].T
    # Measured again, as an eigenvalue this small would be lost in the rounding of the largest.
    gains = np.sqrt(_gram(source, axes).diagonal())
    kept = gains**2 > _NULL_ENERGY * gains.max() ** 2
    return axes[kept] / gains[kept, None], axes[kept] * gains[kept, None]


def _gram(source: Audio, axes: np.ndarray) -> np.ndarray:
    gram = np.zeros((len(axes), len(axes)))
    for block in blocks(source):
        add_gram(_mixed(block, axes, np.empty((len(axes), len(block)))), gram)
    return gram


def _mixed(block: np.ndarray, matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    mix(matrix, np.ascontiguousarray(block.T, np.result_type(block, np.float32)), rows)
    return rows


def rows_of(signals: Sequence[Audio], matrices: Sequence[np.ndarray] | None = None) -> Rows:
    """The channels of all the signals in float64, or what a matrix for each makes of them."""
    matrices = matrices or [np.eye(signal.shape[1]) for signal in signals]
    ends = np.cumsum([len(matrix) for matrix in matrices])

    def read(start: int, count: int) -> np.ndarray:
        rows = np.empty((ends[-1], count))
        for signal, matrix, end in zip(signals, matrices, ends, strict=True):
            _mixed(signal[start : start + count], matrix, rows[end - len(matrix) : end])
        return rows

    return read


def correlations(a: Rows, b: Rows, samples: int) -> np.ndarray:
    """(i, k, TAPS): the sum over n of a[i][n] b[k][n + lag]."""
    step = _BLOCK_FFT - TAPS + 1
    span = _BLOCKS_AT_ONCE * step
    starts, totals = range(0, samples, span), {}

    def work(part: slice) -> None:
        shape = len(a(0, 1)), len(b(0, 1)), _BLOCK_FFT // 2 + 1
        total = totals[part.start] = np.zeros(shape, complex)
        for start in starts[part]:
            early = a(start, span).reshape(len(total), -1, step)
            late = sliding_window_view(b(start, span + TAPS - 1), _BLOCK_FFT, axis=1)[:, ::step]
            add_cross_spectra(scipy.fft.rfft(early, _BLOCK_FFT), scipy.fft.rfft(late), total)

    in_threads(work, len(starts))
    return scipy.fft.irfft(sum(totals[first] for first in sorted(totals)))[..., :TAPS]


class NormalEquations:
    """Factorised once for a set of references, and solved for any number of estimates."""

    def __init__(self, autocorrelations: np.ndarray) -> None:
        ridge = 0.0
        while True:
            gram = _block_toeplitz(autocorrelations)
            gram[np.diag_indices_from(gram)] += ridge
            try:
                self.factor = scipy.linalg.cho_factor(gram.T, overwrite_a=True, check_finite=False)
                self.singular = ridge > 0
                return
            except scipy.linalg.LinAlgError:
                # Even a ridge of 1e-10 moves SIR by decibels, so take the least that will do.
                ridge = ridge * 10 or 1e-14

    def filters(self, cross: np.ndarray) -> np.ndarray:
        """Correlations (references, outputs, TAPS) -> filters of the same shape."""
        right = cross.transpose(0, 2, 1).reshape(-1, cross.shape[1])
        solution = scipy.linalg.cho_solve(self.factor, right, check_finite=False)
        return solution.reshape(len(cross), TAPS, -1).transpose(0, 2, 1)


def _block_toeplitz(lags: np.ndarray) -> np.ndarray:
    gram = np.empty((len(lags), TAPS, len(lags), TAPS))
    for i, k in np.ndindex(lags.shape[:2]):
        gram[i, :, k] = scipy.linalg.toeplitz(lags[i, k], lags[k, i])
    return gram.reshape(len(lags) * TAPS, -1)
