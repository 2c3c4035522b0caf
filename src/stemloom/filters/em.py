"""The multichannel Gaussian model of Nugraha, Liutkus and Vincent (2018), and its EM updates.

Spectra are (channels, frames, bins), and power spectral densities (sources, frames, bins).
"""

from typing import Literal

import numpy as np

from stemloom.support.parallel import in_threads

Rule = Literal["exact", "weighted", "simplified"]
RULES: tuple[Rule, ...] = ("exact", "weighted", "simplified")

PSD_FLOOR = 1e-5  # on a scale at which the mixture's loudest bin has the magnitude below
_LOUDEST = 100.0
RIDGE = 1e-5  # delta_R of equation 1.21


class SpatialModel:
    """The PSDs v and the spatial covariances R of a mixture. R starts as the identity."""

    def __init__(
        self,
        mixture: np.ndarray,
        psd: np.ndarray,
        rule: Rule,
        normalise: bool = True,
        ridge: float = RIDGE,
    ) -> None:
        self.rule = rule
        self.normalise = normalise
        self.ridge = ridge
        self._scale = float(np.abs(mixture).max()) / _LOUDEST or 1.0
        self._mixture = np.ascontiguousarray(mixture.transpose(2, 0, 1), complex)
        self._mixture /= self._scale
        self._identity = np.eye(len(mixture), dtype=complex)
        self.covariance = np.tile(self._identity, (mixture.shape[2], len(psd), 1, 1))
        self.set_psd(psd)

    def set_psd(self, psd: np.ndarray) -> None:
        by_bin = np.ascontiguousarray(psd.transpose(2, 0, 1), float)
        self._psd = np.maximum(by_bin / self._scale**2, PSD_FLOOR)
        self._before = self.covariance  # R in the last E-step

    def update(self, times: int = 1) -> None:
        """Spatial updates: equation 1.14 with weights of one (1.7) or of v (1.15)."""
        omega = np.ones_like(self._psd) if self.rule == "exact" else self._psd
        weights = omega * self._psd / omega.sum(-1, keepdims=True)
        for _ in range(times):
            r = self.covariance
            self._before = r
            sums = np.zeros_like(r)
            self._e_step(r, weights=weights, sums=sums)
            moments = r @ sums @ r
            if self.rule != "simplified":
                moments += r
            self.covariance = self._regularised(moments)

    def unconstrained(self) -> np.ndarray:
        """z of equation 1.8, from the newest R and the moments of the last E-step."""
        ratio = np.linalg.solve(self.covariance, self._before)
        traces = np.zeros_like(self._psd)
        self._e_step(self._before, probes=self._before @ ratio, traces=traces)
        z = self._psd**2 * traces
        if self.rule != "simplified":
            z += self._psd * _trace(ratio)[..., None]
        return np.maximum(z, 0).transpose(1, 2, 0) * (self._scale**2 / len(self._identity))

    def images(self) -> np.ndarray:
        """Equations 1.4 and 1.5: (sources, channels, frames, bins), adding up to the mixture."""
        whitened = np.empty_like(self._mixture)
        self._e_step(self.covariance, whitened=whitened)
        images = self.covariance @ whitened[:, None]
        images *= self._psd[:, :, None] * self._scale
        return images.astype(np.complex64).transpose(1, 2, 3, 0)

    def _regularised(self, r: np.ndarray) -> np.ndarray:
        """Equation 1.21, or without `normalise` the same ridge at the scale that R has."""
        r = (r + r.conj().swapaxes(-1, -2)) / 2
        mean = (_trace(r) / len(self._identity))[..., None, None]
        if self.normalise:
            return r / np.maximum(mean, 1e-100) + self.ridge * self._identity
        return r + self.ridge * (mean + self.ridge) * self._identity

    def _e_step(self, covariance: np.ndarray, **given: np.ndarray) -> None:
        from stemloom.filters.posterior import e_step  # numba is slow to import

        like = {"weights": self._psd, "probes": covariance, "whitened": self._mixture}
        like |= {"sums": covariance, "traces": self._psd}
        arrays = [given.get(name, a[..., :0].copy()) for name, a in like.items()]
        prior = self.rule != "simplified"

        def work(bins: slice) -> None:
            parts = (array[bins] for array in arrays)
            e_step(self._mixture[bins], self._psd[bins], covariance[bins], prior, *parts)

        in_threads(work, len(covariance))


def true_psd(image: np.ndarray) -> np.ndarray:
    """Equations 1.19 and 1.20: a true source image -> its PSD (frames, bins).

    Silent frames have no direction, and are left out of equation 1.20.
    """
    c = image.transpose(2, 0, 1).astype(complex)
    power = (c.real**2 + c.imag**2).sum(1, keepdims=True)
    sounding = np.maximum((power > 0).sum(2, keepdims=True), 1)
    r = (c / np.where(power > 0, power, 1)) @ c.conj().swapaxes(1, 2) * (len(image) / sounding)
    whitened = np.linalg.inv(r + RIDGE * np.eye(len(image))) @ c
    return np.maximum((c.conj() * whitened).real.mean(1), 0).T


def _trace(matrices: np.ndarray) -> np.ndarray:
    return np.trace(matrices, axis1=-2, axis2=-1).real
