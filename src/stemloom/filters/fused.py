"""Equations 3 and 4 of Uhlich et al. (2017) for any number of channels, as one fused kernel.

A block of bins is copied into rows of real and imaginary parts, so that the inner loops vectorise.
Arrays may be single precision, but all arithmetic is double: dual-mono sources make the systems all
but singular.
"""

import numpy as np

from stemloom.filters.compiling import kernel

_BLOCK = 136


@kernel
def em_round(mixture: np.ndarray, images: np.ndarray, floor: float, ridge: float) -> None:
    """Refine `images` (sources, channels, frames, bins) of a mixture (channels, frames, bins)."""
    sources, channels, frames, bins = images.shape
    x = np.empty((2, channels, _BLOCK))
    y = np.empty((2, sources, channels, _BLOCK))
    v = np.empty((sources, _BLOCK))
    c = np.empty((2, channels, channels, _BLOCK))
    scratch = np.empty((2, _BLOCK))
    blocks = -(-bins // _BLOCK)
    refined = np.empty((sources * channels, _BLOCK), images.dtype)
    for block in range(blocks):
        low = block * bins // blocks
        n = (block + 1) * bins // blocks - low
        r = np.zeros((2, sources, channels, channels, _BLOCK))
        for t in range(frames):
            for j in range(sources):
                _split(images[j, :, t, low:], n, y[0, j], y[1, j])
            _accumulate(y, n, r)
        _normalise(r, n, floor)
        for t in range(frames):
            for j in range(sources):
                _split(images[j, :, t, low:], n, y[0, j], y[1, j])
            _split(mixture[:, t, low:], n, x[0], x[1])
            _mix(y, r, n, ridge, v, c)
            _solve(c, x, n, ridge, scratch)
            _images(v, r, x, n, refined, scratch)
            for j in range(sources):
                for a in range(channels):
                    row = images[j, a, t, low:]
                    for f in range(n):
                        row[f] = refined[a * sources + j, f]


@kernel
def peak_power(spectrum: np.ndarray) -> float:
    """Of one axis of values."""
    peaks = np.zeros(_BLOCK)
    whole = len(spectrum) // _BLOCK * _BLOCK
    for start in range(0, whole, _BLOCK):
        part = spectrum[start : start + _BLOCK]
        for f in range(_BLOCK):
            peaks[f] = max(peaks[f], np.float64(part[f].real) ** 2 + np.float64(part[f].imag) ** 2)
    for value in spectrum[whole:]:
        peaks[0] = max(peaks[0], abs(value) ** 2)
    return peaks.max()


@kernel
def _split(values: np.ndarray, n: int, real: np.ndarray, imag: np.ndarray) -> None:
    for a in range(len(values)):
        for f in range(n):
            real[a, f] = values[a, f].real
            imag[a, f] = values[a, f].imag


@kernel
def _accumulate(y: np.ndarray, n: int, r: np.ndarray) -> None:
    """Add y y' to the lower triangle of R."""
    for j in range(y.shape[1]):
        for a in range(y.shape[2]):
            for f in range(n):
                r[0, j, a, a, f] += y[0, j, a, f] ** 2 + y[1, j, a, f] ** 2
            for b in range(a):
                for f in range(n):
                    ar = y[0, j, a, f]
                    ai = y[1, j, a, f]
                    br = y[0, j, b, f]
                    bi = y[1, j, b, f]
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
                    real = r[0, j, a, b, f] / weight
                    imag = r[1, j, a, b, f] / weight
                    r[0, j, b, a, f] = real
                    r[1, j, b, a, f] = -imag
                    r[0, j, a, b, f] = real
                    r[1, j, a, b, f] = imag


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
                lr = factor[0, f]
                li = factor[1, f]
                kr = x[0, k, f]
                ki = x[1, k, f]
                x[0, a, f] -= lr * kr - li * ki
                x[1, a, f] -= lr * ki + li * kr
            for f in range(n):
                c[0, a, a, f] -= factor[0, f] * c[0, a, k, f] + factor[1, f] * c[1, a, k, f]
            for b in range(k + 1, a):
                for f in range(n):
                    lr = factor[0, f]
                    li = factor[1, f]
                    br = c[0, b, k, f]
                    bi = c[1, b, k, f]
                    c[0, a, b, f] -= lr * br + li * bi
                    c[1, a, b, f] -= li * br - lr * bi
    for k in range(channels - 1, -1, -1):
        for a in range(k + 1, channels):
            for f in range(n):
                cr = c[0, a, k, f]
                ci = c[1, a, k, f]
                ar = x[0, a, f]
                ai = x[1, a, f]
                x[0, k, f] -= cr * ar + ci * ai
                x[1, k, f] -= cr * ai - ci * ar
        for part in range(2):
            for f in range(n):
                x[part, k, f] *= c[0, k, k, f]


@kernel
def _images(
    v: np.ndarray, r: np.ndarray, z: np.ndarray, n: int, images: np.ndarray, total: np.ndarray
) -> None:
    """Equation 3: each image is v R z. The rows go source by source within each channel."""
    sources, channels = r.shape[1:3]
    for j in range(sources):
        for a in range(channels):
            for f in range(n):
                total[0, f] = r[0, j, a, a, f] * z[0, a, f]
                total[1, f] = r[0, j, a, a, f] * z[1, a, f]
            for b in range(channels):
                if b != a:
                    for f in range(n):
                        rr = r[0, j, a, b, f]
                        ri = r[1, j, a, b, f]
                        zr = z[0, b, f]
                        zi = z[1, b, f]
                        total[0, f] += rr * zr - ri * zi
                        total[1, f] += rr * zi + ri * zr
            for f in range(n):
                images[a * sources + j, f] = complex(v[j, f] * total[0, f], v[j, f] * total[1, f])
