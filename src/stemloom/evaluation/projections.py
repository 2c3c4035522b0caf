"""Least-squares projection of an estimate on delayed copies of the references."""

import numpy as np
import scipy.fft
import scipy.linalg

from stemloom.host import cores

TAPS = 512
_BLOCK_FFT = 8192
_BLOCKS_AT_ONCE = 64
_NULL_ENERGY = 1e-14  # of a source's strongest component: the rounding noise of float32


def independent_channels(source: np.ndarray) -> np.ndarray:
    """(samples, channels) -> uncorrelated unit-energy components (components, samples).

    They span the same space as the channels, so projections are unchanged. A dual-mono source
    has one component, where its two channels would make the normal equations singular.
    """
    channels = source.T.astype(np.float64)
    triangle = scipy.linalg.qr(channels.T, mode="raw", check_finite=False)[1]
    axes, gains, _ = np.linalg.svd(triangle.T, full_matrices=False)
    kept = gains**2 > _NULL_ENERGY * gains[0] ** 2
    return (axes[:, kept] / gains[kept]).T @ channels


def correlations(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(i, samples), (k, samples) -> (i, k, TAPS): the sum over n of a[n] b[n + lag]."""
    step = _BLOCK_FFT - TAPS + 1
    total = np.zeros((_BLOCK_FFT // 2 + 1, len(a), len(b)), complex)
    starts = range(0, a.shape[1], step)
    for first in range(0, len(starts), _BLOCKS_AT_ONCE):
        group = starts[first : first + _BLOCKS_AT_ONCE]
        early, late = _block_spectra(a, group, step), _block_spectra(b, group, _BLOCK_FFT)
        total += early.conj() @ late.swapaxes(1, 2)
    return scipy.fft.irfft(total, axis=0)[:TAPS].transpose(1, 2, 0)


def _block_spectra(signals: np.ndarray, starts: range, length: int) -> np.ndarray:
    """(bins, signals, blocks)"""
    blocks = np.zeros((len(signals), len(starts), _BLOCK_FFT))
    for index, start in enumerate(starts):
        block = signals[:, start : start + length]
        blocks[:, index, : block.shape[1]] = block
    return np.ascontiguousarray(scipy.fft.rfft(blocks, workers=cores()).transpose(2, 0, 1))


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
