"""Least-squares projection of an estimate on delayed copies of the references."""

from collections.abc import Sequence

import numpy as np
import scipy.fft
import scipy.linalg

from stemloom.evaluation.kernels import add_cross_spectra
from stemloom.parallel import in_threads

TAPS = 512
_BLOCK_FFT = 4096
_BLOCKS_AT_ONCE = 8
_NULL_ENERGY = 1e-14  # of a source's strongest component: the rounding noise of float32

Rows = Sequence[np.ndarray]  # signals of one length, each (samples,)


def independent_channels(source: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(samples, channels) -> uncorrelated unit-energy components (components, samples).

    They span the same space as the channels, so projections are unchanged. A dual-mono source
    has one component, where its two channels would make the normal equations singular. The second
    result (components, channels) gives the channels back.
    """
    channels = np.stack(list(source.T), dtype=np.float64)
    axes = np.linalg.eigh(channels @ channels.T)[1].T
    components = axes @ channels
    # Measured again, as an eigenvalue this small would be lost in the rounding of the largest.
    gains = np.sqrt([row @ row for row in components])
    kept = gains**2 > _NULL_ENERGY * gains.max() ** 2
    components = components if kept.all() else components[kept]
    components /= gains[kept, None]
    return components, axes[kept] * gains[kept, None]


def correlations(a: Rows, b: Rows) -> np.ndarray:
    """(i, k, TAPS): the sum over n of a[i][n] b[k][n + lag]."""
    step = _BLOCK_FFT - TAPS + 1
    starts, totals = range(0, len(a[0]), step), {}

    def work(part: slice) -> None:
        total = totals[part.start] = np.zeros((len(a), len(b), _BLOCK_FFT // 2 + 1), complex)
        for first in range(part.start, part.stop, _BLOCKS_AT_ONCE):
            group = starts[first : min(first + _BLOCKS_AT_ONCE, part.stop)]
            early, late = (
                spectra(a, group, step, _BLOCK_FFT),
                spectra(b, group, _BLOCK_FFT, _BLOCK_FFT),
            )
            add_cross_spectra(early, late, total)

    in_threads(work, len(starts))
    return scipy.fft.irfft(sum(totals[first] for first in sorted(totals)))[..., :TAPS]


def spectra(signals: Rows, starts: Sequence[int], length: int, size: int) -> np.ndarray:
    """(signals, starts, bins): FFTs of `size` points over `length` samples from each start."""
    blocks = np.zeros((len(signals), len(starts), size))
    for row, signal in zip(blocks, signals, strict=True):
        for block, start in zip(row, starts, strict=True):
            piece = signal[start : start + length]
            block[: len(piece)] = piece
    return scipy.fft.rfft(blocks)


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
