"""The E-step of the multichannel Gaussian model for any number of channels, as one kernel.

With C = sum of v R, y = inv(C) x and G = y y' - inv(C), equations 1.4 and 1.6 of Nugraha et al.
(2018) read c = v R y and R_c = v R + v^2 R G R. One inverse per bin and frame serves all sources.
The innermost loops run over frames, with real and imaginary parts apart, so that they vectorise.
"""

import numpy as np

from stemloom.filters.compiling import kernel

_BLOCK = 128  # frames at a time, which keeps the matrices in the cache


@kernel
def e_step(
    mixture: np.ndarray,
    psd: np.ndarray,
    covariance: np.ndarray,
    with_prior: bool,
    weights: np.ndarray,
    probes: np.ndarray,
    whitened: np.ndarray,
    sums: np.ndarray,
    traces: np.ndarray,
) -> None:
    """From x (bins, channels, frames), v (bins, sources, frames) and R (bins, sources, I, I).

    It fills each output that is not empty in its last axis: `whitened` with y, `sums` with the
    sum over frames of `weights` times G, and `traces` with tr(G `probes`). Without `with_prior`,
    G is y y' alone.
    """
    bins, channels, frames = mixture.shape
    re = np.empty((channels, channels, _BLOCK))
    im = np.empty((channels, channels, _BLOCK))
    yr = np.empty((channels, _BLOCK))
    yi = np.empty((channels, _BLOCK))
    xr = np.empty((channels, _BLOCK))
    xi = np.empty((channels, _BLOCK))
    for f in range(bins):
        for start in range(0, frames, _BLOCK):
            n = min(_BLOCK, frames - start)
            _mix(psd[f], covariance[f], start, n, re, im)
            _negated_inverse(re, im, n, yr, yi)
            for a in range(channels):
                row = mixture[f, a, start : start + n]
                for t in range(n):
                    xr[a, t] = row[t].real
                    xi[a, t] = row[t].imag
            _solve(re, im, xr, xi, n, yr, yi)
            if whitened.size:
                for a in range(channels):
                    row = whitened[f, a, start : start + n]
                    for t in range(n):
                        row[t] = complex(yr[a, t], yi[a, t])
            if sums.size or traces.size:
                _add_outer(re, im, yr, yi, n, 1.0 if with_prior else 0.0)
            if sums.size:
                _sum_frames(re, im, weights[f], start, n, sums[f])
            if traces.size:
                _trace(re, im, probes[f], start, n, traces[f])


@kernel
def _mix(
    psd: np.ndarray, covariance: np.ndarray, start: int, n: int, re: np.ndarray, im: np.ndarray
) -> None:
    """The lower triangle of C."""
    for a in range(len(re)):
        for b in range(a + 1):
            real = re[a, b]
            imag = im[a, b]
            for t in range(n):
                real[t] = 0.0
                imag[t] = 0.0
            for j in range(len(psd)):
                v = psd[j, start : start + n]
                r = covariance[j, a, b]
                for t in range(n):
                    real[t] += v[t] * r.real
                    imag[t] += v[t] * r.imag


@kernel
def _negated_inverse(
    re: np.ndarray, im: np.ndarray, n: int, cr: np.ndarray, ci: np.ndarray
) -> None:
    """Sweep each pivot of a Hermitian lower triangle in turn. `cr` and `ci` are scratch."""
    size = len(re)
    for k in range(size):
        pivot = re[k, k]
        for t in range(n):
            pivot[t] = -1 / pivot[t]
        for a in range(size):
            if a != k:
                real = re[max(a, k), min(a, k)]
                imag = im[max(a, k), min(a, k)]
                sign = 1.0 if a > k else -1.0
                ar = cr[a]
                ai = ci[a]
                for t in range(n):
                    ar[t] = real[t]
                    ai[t] = sign * imag[t]
                for t in range(n):
                    real[t] *= -pivot[t]
                    imag[t] *= -pivot[t]
        for a in range(size):
            for b in range(a + 1):
                if a != k and b != k:
                    real = re[a, b]
                    imag = im[a, b]
                    ar = cr[a]
                    ai = ci[a]
                    br = cr[b]
                    bi = ci[b]
                    for t in range(n):
                        real[t] += (ar[t] * br[t] + ai[t] * bi[t]) * pivot[t]
                    for t in range(n):
                        imag[t] += (ai[t] * br[t] - ar[t] * bi[t]) * pivot[t]


@kernel
def _solve(
    re: np.ndarray,
    im: np.ndarray,
    xr: np.ndarray,
    xi: np.ndarray,
    n: int,
    yr: np.ndarray,
    yi: np.ndarray,
) -> None:
    """y from the negated inverse."""
    for a in range(len(re)):
        ar = yr[a]
        ai = yi[a]
        for t in range(n):
            ar[t] = 0.0
            ai[t] = 0.0
        for b in range(len(re)):
            real = re[max(a, b), min(a, b)]
            imag = im[max(a, b), min(a, b)]
            sign = float(np.sign(a - b))
            br = xr[b]
            bi = xi[b]
            for t in range(n):
                ar[t] -= real[t] * br[t] - sign * imag[t] * bi[t]
            for t in range(n):
                ai[t] -= real[t] * bi[t] + sign * imag[t] * br[t]


@kernel
def _add_outer(
    re: np.ndarray, im: np.ndarray, yr: np.ndarray, yi: np.ndarray, n: int, kept: float
) -> None:
    for a in range(len(re)):
        for b in range(a + 1):
            real = re[a, b]
            imag = im[a, b]
            ar = yr[a]
            ai = yi[a]
            br = yr[b]
            bi = yi[b]
            for t in range(n):
                real[t] = kept * real[t] + ar[t] * br[t] + ai[t] * bi[t]
            for t in range(n):
                imag[t] = kept * imag[t] + ai[t] * br[t] - ar[t] * bi[t]


@kernel
def _sum_frames(
    re: np.ndarray, im: np.ndarray, weights: np.ndarray, start: int, n: int, sums: np.ndarray
) -> None:
    for j in range(len(weights)):
        w = weights[j, start : start + n]
        for a in range(len(re)):
            for b in range(a + 1):
                real = re[a, b]
                imag = im[a, b]
                total_re = 0.0
                total_im = 0.0
                for t in range(n):
                    total_re += w[t] * real[t]
                    total_im += w[t] * imag[t]
                sums[j, a, b] += complex(total_re, total_im if a != b else 0.0)
                sums[j, b, a] = sums[j, a, b].conjugate()


@kernel
def _trace(
    re: np.ndarray, im: np.ndarray, probes: np.ndarray, start: int, n: int, traces: np.ndarray
) -> None:
    for j in range(len(probes)):
        total = traces[j, start : start + n]
        for a in range(len(re)):
            for b in range(a + 1):
                real = re[a, b]
                imag = im[a, b]
                probe = probes[j, a, b] * (1 if a == b else 2)
                for t in range(n):
                    total[t] += real[t] * probe.real + imag[t] * probe.imag
