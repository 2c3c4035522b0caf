"""ISR, SIR and SAR from correlations alone.

Distortion filters are fitted once to the whole track. The energy of a filtered frame is then a
weighted sum of that frame's correlations, so no signal is filtered, and none is read twice.
"""

import numpy as np
import scipy.fft

from stemloom.metrics.conditioning import regularised
from stemloom.metrics.correlations import TAPS
from stemloom.metrics.equations import NormalEquations
from stemloom.metrics.frames import decibels

_LEAST_ARTEFACTS = 1e-12  # of an estimate's energy. They are a difference, and less is rounding.


class Projections:
    """Of each system's estimates on some targets, each of which is a sum of sources.

    `targets` is (targets, sources), of ones and zeros. `lags` is the references' correlation with
    themselves over all `samples`, and `cross` (systems, i, k, TAPS) is that with the estimates of
    the targets. `short` tells whether the references fit 16 bits. Some target must sound.
    """

    def __init__(
        self, targets: np.ndarray, lags: np.ndarray, cross: np.ndarray, samples: int, short: bool
    ) -> None:
        self.channels = len(lags) // targets.shape[1]
        sums = np.kron(targets, np.eye(self.channels)).reshape(len(targets), self.channels, -1)
        present = np.einsum("tci,ij,tcj->t", sums, lags[..., 0], sums) > 0
        heard = np.concatenate(sums[present])
        on_all, noise = regularised(_between(heard, lags), self.channels, samples, short)
        self.noise = np.zeros(len(targets))
        self.noise[present] = noise
        self.singular = bool(noise.any())

        cross = self._by_target(cross)
        self.every = _filters(on_all, heard, cross)
        del on_all  # the largest array by far
        own = np.zeros_like(self.every)
        for target in np.flatnonzero(present):
            load = np.full(self.channels, self.noise[target] * samples)
            on_own = NormalEquations(_between(sums[target], lags), load)
            own[:, target] = _filters(on_own, sums[target], cross[:, target])
        true = np.zeros_like(own[0])
        true[..., 0] = sums
        self.weights = np.empty((len(cross), 5, len(targets), *lags.shape))
        for near, far, weights in zip(own, self.every, self.weights, strict=True):
            weights[:] = _energy_weights(np.array([true, near - true, near, far - near, far]))

    def ratios(
        self, lags: np.ndarray, cross: np.ndarray, energies: np.ndarray, window: int
    ) -> np.ndarray:
        """(systems, 3, targets, frames): ISR, SIR and SAR of frames of `window` samples.

        `lags` and `cross` have frames as their first axis, and the estimates' `energies` are
        (systems, targets, frames).
        """
        filtered = np.tensordot(self.weights, lags, ((3, 4, 5), (1, 2, 3))).clip(0)
        true, spatial, own, interference, every = filtered.swapaxes(0, 1)
        shared = np.einsum("stcil,fstcil->stf", self.every, self._by_target(cross))
        artefacts = np.maximum(energies - 2 * shared + every, _LEAST_ARTEFACTS * energies)
        # The noise counts on both sides of each ratio, or dither would decide the extreme ones.
        noise = self.noise[:, None] * window * self.channels
        signals = np.stack([true, own, every], 1)
        errors = np.stack([spatial, interference, artefacts], 1)
        return decibels(signals + noise, errors + noise)

    def _by_target(self, cross: np.ndarray) -> np.ndarray:
        """(..., i, k, TAPS) -> (..., targets, channels, i, TAPS)"""
        *others, rows, _, _ = cross.shape
        return np.moveaxis(cross.reshape(*others, rows, -1, self.channels, TAPS), -4, -2)


def _between(sums: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """The correlation of those sums of the rows."""
    return np.einsum("ai,ijl,bj->abl", sums, lags, sums, optimize=True)


def _filters(equations: NormalEquations, sums: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """Correlations (..., i, TAPS) -> the filters on those `sums` of the rows, for each row."""
    right = sums @ cross
    return sums.T @ equations.filters(right)


def _energy_weights(filters: np.ndarray) -> np.ndarray:
    """(..., channels, i, TAPS) -> (..., i, j, TAPS): what each correlation adds to their energy."""
    spectra = scipy.fft.rfft(filters, 2 * TAPS)
    products = np.einsum("...cif,...cjf->...ijf", spectra, spectra.conj())
    weights = scipy.fft.irfft(products)[..., :TAPS]
    weights[..., 1:] *= 2  # for the negative lags
    return weights
