"""Least-squares projection of an estimate on delayed copies of the references."""

from collections.abc import Sequence

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from stemloom.audio.signals import BLOCK, Audio
from stemloom.metrics.kernels import BLOCKS_AT_ONCE, add_cross_spectra, add_gram, mix
from stemloom.support.parallel import in_threads

TAPS = 512
_BLOCK_FFT = 4096
_NULL_ENERGY = 1e-14  # of a source's strongest component: the rounding noise of float32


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
    rows = Rows([source], [axes])
    gram = np.zeros((len(axes), len(axes)))
    buffer = np.empty((len(axes), min(BLOCK, len(source))))
    for start in range(0, len(source), BLOCK):
        add_gram(rows.read(start, BLOCK, buffer), gram)
    return gram


class Rows:
    """The channels of some signals in float64, or what a matrix for each makes of them."""

    def __init__(self, signals: Sequence[Audio], matrices: Sequence[np.ndarray] = ()) -> None:
        self.signals = signals
        self.matrices = matrices or [np.eye(s.shape[1]) for s in signals]
        self.firsts = np.cumsum([0, *map(len, self.matrices)])

    def __len__(self) -> int:
        return int(self.firsts[-1])

    def read(self, start: int, count: int, into: np.ndarray) -> np.ndarray:
        """Fill (rows, samples) with so many samples, and the rest of it with zeros."""
        for signal, matrix, first in zip(self.signals, self.matrices, self.firsts, strict=False):
            block = signal[start : start + count].T
            block = np.ascontiguousarray(block, np.result_type(block, np.float32))
            mix(matrix, block, into[first : first + len(matrix)])
        return into


def correlations(a: Rows, others: Sequence[Rows]) -> list[np.ndarray]:
    """For each b of the others, (i, k, TAPS): the sum over n of a[i][n] b[k][n + lag]."""
    step = _BLOCK_FFT - TAPS + 1
    span = BLOCKS_AT_ONCE * step
    starts = range(0, len(a.signals[0]), span)
    totals = {}

    def work(part: slice) -> None:
        totals[part.start] = [np.zeros((len(b), len(a), 2, _BLOCK_FFT // 2 + 1)) for b in others]
        padded = np.zeros((len(a), BLOCKS_AT_ONCE, _BLOCK_FFT))
        own = np.empty((len(a), span))
        longer = np.empty((max(map(len, others)), span + TAPS - 1))
        for start in starts[part]:
            padded[..., :step] = a.read(start, span, own).reshape(len(a), -1, step)
            early = scipy.fft.rfft(padded)
            for b, total in zip(others, totals[part.start], strict=True):
                rows = b.read(start, longer.shape[1], longer[: len(b)])
                late = sliding_window_view(rows, _BLOCK_FFT, axis=1)[:, ::step]
                add_cross_spectra(early, scipy.fft.rfft(late), total)

    in_threads(work, len(starts))
    by_thread = [totals[first] for first in sorted(totals)]
    sums = (np.sum(each, axis=0) for each in zip(*by_thread, strict=True))
    spectra = (total[:, :, 0] + 1j * total[:, :, 1] for total in sums)
    return [scipy.fft.irfft(each)[..., :TAPS].swapaxes(0, 1) for each in spectra]


class NormalEquations:
    """Factorised once for a set of references, and solved for any number of estimates."""

    def __init__(self, autocorrelations: np.ndarray, load: np.ndarray) -> None:
        """`load` is added to the diagonal, and has a value for each reference."""
        gram = _block_toeplitz(autocorrelations)
        gram[np.diag_indices_from(gram)] += load.repeat(TAPS)
        self.factor = scipy.linalg.cho_factor(gram.T, overwrite_a=True, check_finite=False)

    def unexplained(self) -> np.ndarray:
        """For each reference, the least energy of a delayed copy that those before it lack."""
        return (self.factor[0].diagonal() ** 2).reshape(-1, TAPS).min(1)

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
