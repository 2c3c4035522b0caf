"""Equations 3 and 4 of Uhlich et al. (2017) for any number of channels, as one fused kernel.

Images are (sources, channels, frames, bins) with any strides. A block of bins is copied into rows
of real and imaginary parts, so that every inner loop vectorises. Arrays may be single precision,
but all arithmetic is double: dual-mono sources make the systems all but singular.
"""

import numpy as np

from stemloom.filters.compiling import kernel

_BLOCK = 128


@kernel
def em_round(
    magnitudes: np.ndarray,
    mixture: np.ndarray,
    images: np.ndarray,
    eps: float,
    floor: float,
    ridge: float,
) -> None:
    """Refine `images` once. If `magnitudes` is not empty, start from their ratio mask instead."""
    sources, channels, frames, bins = images.shape
    x, y = np.empty((2, channels, _BLOCK)), np.empty((2, sources, channels, _BLOCK))
    v, c = np.empty((sources, _BLOCK)), np.empty((2, channels, channels, _BLOCK))
    scratch = np.empty((2, _BLOCK))
    for low in range(0, bins, _BLOCK):
        n = min(_BLOCK, bins - low)
        r = np.zeros((2, sources, channels, channels, _BLOCK))
        for t in range(frames):
            _load(magnitudes, mixture, images, t, low, n, eps, x, y, scratch)
            _accumulate(y, n, r)
        _normalise(r, n, floor)
        for t in range(frames):
            _load(magnitudes, mixture, images, t, low, n, eps, x, y, scratch)
            _mix(y, r, n, ridge, v, c)
            _solve(c, x, n, ridge, scratch)
            _store(v, r, x, t, low, n, images, scratch)


@kernel
def _load(
    magnitudes: np.ndarray,
    mixture: np.ndarray,
    images: np.ndarray,
    t: int,
    low: int,
    n: int,
    eps: float,
    x: np.ndarray,
    y: np.ndarray,
    scratch: np.ndarray,
) -> None:
    sources, channels = images.shape[:2]
    first = np.uint64(low)  # an unsigned index needs no test for a negative one
    for a in range(channels):
        for f in range(n):
            value = mixture[a, t, first + np.uint64(f)]
            x[0, a, f], x[1, a, f], scratch[0, f] = value.real, value.imag, eps
        if not magnitudes.size:
            for j in range(sources):
                for f in range(n):
                    value = images[j, a, t, first + np.uint64(f)]
                    y[0, j, a, f], y[1, j, a, f] = value.real, value.imag
            continue
        for j in range(sources):
            for f in range(n):
                y[0, j, a, f] = magnitudes[j, a, t, first + np.uint64(f)]
            for f in range(n):
                scratch[0, f] += y[0, j, a, f]
        for f in range(n):
            scratch[0, f] = 1 / scratch[0, f]
        for j in range(sources):
            for f in range(n):
                share = y[0, j, a, f] * scratch[0, f]
                y[0, j, a, f], y[1, j, a, f] = share * x[0, a, f], share * x[1, a, f]


@kernel
def _accumulate(y: np.ndarray, n: int, r: np.ndarray) -> None:
    """Add y y' to the lower triangle of R."""
    for j in range(y.shape[1]):
        for a in range(y.shape[2]):
            for f in range(n):
                r[0, j, a, a, f] += y[0, j, a, f] ** 2 + y[1, j, a, f] ** 2
            for b in range(a):
                for f in range(n):
                    ar, ai, br, bi = y[0, j, a, f], y[1, j, a, f], y[0, j, b, f], y[1, j, b, f]
                    r[0, j, a, b, f] += ar * br + ai * bi
                    r[1, j, a, b, f] += ai * br - ar * bi


@kernel
def _normalise(r: np.ndarray, n: int, floor: float) -> None:
    """Equation 4: divide by the summed power, and fill in the upper triangle."""
    channels = r.shape[2]
    for j in range(r.shape[1]):
        for f in range(n):
            weight = floor
            for a in range(channels):
                weight += r[0, j, a, a, f] / channels
            for a in range(channels):
                for b in range(a + 1):
                    real, imag = r[0, j, a, b, f] / weight, r[1, j, a, b, f] / weight
                    r[0, j, b, a, f], r[1, j, b, a, f] = real, -imag
                    r[0, j, a, b, f], r[1, j, a, b, f] = real, imag


@kernel
def _mix(y: np.ndarray, r: np.ndarray, n: int, ridge: float, v: np.ndarray, c: np.ndarray) -> None:
    """v, and the lower triangle of C = sum of v R."""
    sources, channels = y.shape[1:3]
    share = 1 / channels
    for j in range(sources):
        for f in range(n):
            v[j, f] = (y[0, j, 0, f] ** 2 + y[1, j, 0, f] ** 2) * share
        for a in range(1, channels):
            for f in range(n):
                v[j, f] += (y[0, j, a, f] ** 2 + y[1, j, a, f] ** 2) * share
    for a in range(channels):
        for b in range(a + 1):
            for part in range(1 if a == b else 2):
                start = ridge if a == b else 0.0
                for f in range(n):
                    c[part, a, b, f] = start + v[0, f] * r[part, 0, a, b, f]
                for j in range(1, sources):
                    for f in range(n):
                        c[part, a, b, f] += v[j, f] * r[part, j, a, b, f]


@kernel
def _solve(c: np.ndarray, x: np.ndarray, n: int, ridge: float, factor: np.ndarray) -> None:
    """x becomes inv(C) x, by elimination. No true pivot is below the ridge."""
    channels = x.shape[1]
    for k in range(channels):
        for f in range(n):
            c[0, k, k, f] = 1 / max(c[0, k, k, f], ridge)
        for a in range(k + 1, channels):
            for f in range(n):
                factor[0, f] = c[0, a, k, f] * c[0, k, k, f]
                factor[1, f] = c[1, a, k, f] * c[0, k, k, f]
            for f in range(n):
                lr, li, kr, ki = factor[0, f], factor[1, f], x[0, k, f], x[1, k, f]
                x[0, a, f] -= lr * kr - li * ki
                x[1, a, f] -= lr * ki + li * kr
            for f in range(n):
                c[0, a, a, f] -= factor[0, f] * c[0, a, k, f] + factor[1, f] * c[1, a, k, f]
            for b in range(k + 1, a):
                for f in range(n):
                    lr, li, br, bi = factor[0, f], factor[1, f], c[0, b, k, f], c[1, b, k, f]
                    c[0, a, b, f] -= lr * br + li * bi
                    c[1, a, b, f] -= li * br - lr * bi
    for k in range(channels - 1, -1, -1):
        for a in range(k + 1, channels):
            for f in range(n):
                cr, ci, ar, ai = c[0, a, k, f], c[1, a, k, f], x[0, a, f], x[1, a, f]
                x[0, k, f] -= cr * ar + ci * ai
                x[1, k, f] -= cr * ai - ci * ar
        for part in range(2):
            for f in range(n):
                x[part, k, f] *= c[0, k, k, f]


@kernel
def _store(
    v: np.ndarray,
    r: np.ndarray,
    z: np.ndarray,
    t: int,
    low: int,
    n: int,
    images: np.ndarray,
    total: np.ndarray,
) -> None:
    """Equation 3: each image is v R z."""
    sources, channels = images.shape[:2]
    first = np.uint64(low)
    for j in range(sources):
        for a in range(channels):
            for f in range(n):
                total[0, f] = r[0, j, a, a, f] * z[0, a, f]
                total[1, f] = r[0, j, a, a, f] * z[1, a, f]
            for b in range(channels):
                if b != a:
                    for f in range(n):
                        rr, ri, zr, zi = r[0, j, a, b, f], r[1, j, a, b, f], z[0, b, f], z[1, b, f]
                        total[0, f] += rr * zr - ri * zi
                        total[1, f] += rr * zi + ri * zr
            for f in range(n):
                image = complex(v[j, f] * total[0, f], v[j, f] * total[1, f])
                images[j, a, t, first + np.uint64(f)] = image
