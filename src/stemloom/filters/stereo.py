"""Equations 3 and 4 of Uhlich et al. (2017) for two channels, as one fused kernel.

Bins are independent, so each thread takes a range of them through all iterations. Arrays may be
single precision, but all arithmetic is double: dual-mono sources make the 2x2 systems singular
up to the regularisation.
"""

import numba
import numpy as np
from numba import complex128

from stemloom.host import in_threads


def stereo_em(
    images: np.ndarray, mixture: np.ndarray, iterations: int, floor: float, ridge: float
) -> None:
    """`plain_em` for two channels. Both arrays must be C-contiguous."""

    def work(bins: slice) -> None:
        _kernel(images, mixture, bins.start, bins.stop, iterations, floor, ridge)

    in_threads(work, mixture.shape[1])


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _kernel(
    images: np.ndarray,
    mixture: np.ndarray,
    low: int,
    high: int,
    iterations: int,
    floor: float,
    ridge: float,
) -> None:
    frames, _, _, sources = images.shape
    psd = np.empty(sources)
    for _ in range(iterations):
        # Equation 4. R is Hermitian: keep R00, R11 and the two parts of R01.
        r = np.zeros((high - low, sources, 4))
        for t in range(frames):
            for f in range(low, high):
                for j in range(sources):
                    left, right = complex128(images[t, f, 0, j]), complex128(images[t, f, 1, j])
                    cross = left * right.conjugate()
                    r[f - low, j, 0] += left.real**2 + left.imag**2
                    r[f - low, j, 1] += right.real**2 + right.imag**2
                    r[f - low, j, 2] += cross.real
                    r[f - low, j, 3] += cross.imag
        for f in range(high - low):
            for j in range(sources):
                weight = floor + (r[f, j, 0] + r[f, j, 1]) / 2
                for k in range(4):
                    r[f, j, k] /= weight
        # Equation 3: solve (sum of v R) z = x once, then each image is v R z.
        for t in range(frames):
            for f in range(low, high):
                c00, c11, c01 = ridge, ridge, 0j
                for j in range(sources):
                    left, right = complex128(images[t, f, 0, j]), complex128(images[t, f, 1, j])
                    v = psd[j] = (left.real**2 + left.imag**2 + right.real**2 + right.imag**2) / 2
                    c00 += v * r[f - low, j, 0]
                    c11 += v * r[f - low, j, 1]
                    c01 += complex(v * r[f - low, j, 2], v * r[f - low, j, 3])
                inverse = 1 / max(c00 * c11 - c01.real**2 - c01.imag**2, ridge * ridge)
                x0, x1 = complex128(mixture[t, f, 0]), complex128(mixture[t, f, 1])
                z0 = (c11 * x0 - c01 * x1) * inverse
                z1 = (c00 * x1 - c01.conjugate() * x0) * inverse
                for j in range(sources):
                    r01 = complex(r[f - low, j, 2], r[f - low, j, 3])
                    images[t, f, 0, j] = psd[j] * (r[f - low, j, 0] * z0 + r01 * z1)
                    images[t, f, 1, j] = psd[j] * (r01.conjugate() * z0 + r[f - low, j, 1] * z1)
