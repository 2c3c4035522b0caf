"""The ratio mask and one round of `fused.em_round` for two channels, with no image stored between.

Arrays are contiguous and laid out as `wiener` has them. `sources` has an item per source, since a
tuple's length is known when compiling. All rows of bins lie in one workspace of a fixed width:
otherwise the compiler cannot tell that they are apart, and does not vectorise.
"""

import numpy as np

from stemloom.filters.compiling import inlined, kernel
from stemloom.support.parallel import in_threads

_WIDTH = 128
# The workspace's rows: the parts of x, those of z, and then for each source its share of either
# channel, R00, R11 and the parts of R01.
_Z = 4
_OWN = 8
_R = 2
_PER_SOURCE = 6


def stereo_wiener(
    magnitudes: np.ndarray, mixture: np.ndarray, eps: float, floor: float, ridge: float
) -> np.ndarray:
    images = np.empty((*mixture.shape, magnitudes.shape[3]), mixture.dtype)
    magnitudes = np.require(np.broadcast_to(magnitudes, images.shape), requirements="C")
    sources = (0,) * images.shape[3]
    sums = {}

    def add_up(frames: slice) -> None:
        sums[frames.start] = _sums(magnitudes[frames], mixture[frames], eps, sources)

    in_threads(add_up, len(mixture))
    workspace = np.sum([sums[first] for first in sorted(sums)], axis=0)
    for first in range(_OWN + _R, workspace.shape[1], _PER_SOURCE):  # equation 4
        r = workspace[:, first : first + 4]
        r /= floor + r[:, :2].mean(1, keepdims=True)

    def apply(frames: slice) -> None:
        _filter(magnitudes[frames], mixture[frames], workspace, eps, ridge, sources, images[frames])

    in_threads(apply, len(mixture))
    return images


@inlined
def _load(
    magnitudes: np.ndarray, mixture: np.ndarray, eps: float, sources: tuple, w: np.ndarray, b: int
) -> int:
    """Put block `b` of one frame's magnitudes and mixture into the workspace. Returns its size."""
    count = len(sources)
    n = min(_WIDTH, len(mixture) - b * _WIDTH)
    given = magnitudes[b * _WIDTH :].reshape(-1)
    x = mixture[b * _WIDTH :].reshape(-1)
    for f in range(n):
        left = x[np.uint64(2 * f)]  # unsigned, so never wrapped
        right = x[np.uint64(2 * f + 1)]
        w[b, 0, f] = left.real
        w[b, 1, f] = left.imag
        w[b, 2, f] = right.real
        w[b, 3, f] = right.imag
    for f in range(n):
        for channel in range(2):
            start = count * (2 * f + channel)
            total = eps
            for j in range(count):
                total += given[np.uint64(start + j)]
            for j in range(count):
                w[b, _OWN + _PER_SOURCE * j + channel, f] = given[np.uint64(start + j)] * (
                    1 / total
                )
    return n


@kernel
def _sums(magnitudes: np.ndarray, mixture: np.ndarray, eps: float, sources: tuple) -> np.ndarray:
    """A masked image is a real share of x, so its covariance is that of x times two shares."""
    w = np.zeros((-(-mixture.shape[1] // _WIDTH), _OWN + _PER_SOURCE * len(sources), _WIDTH))
    for t in range(len(mixture)):
        for b in range(len(w)):
            for f in range(_load(magnitudes[t], mixture[t], eps, sources, w, b)):
                ar = w[b, 0, f]
                ai = w[b, 1, f]
                br = w[b, 2, f]
                bi = w[b, 3, f]
                for j in range(len(sources)):
                    own = _OWN + _PER_SOURCE * j
                    left = w[b, own, f]
                    right = w[b, own + 1, f]
                    w[b, own + _R, f] += left * left * (ar * ar + ai * ai)
                    w[b, own + _R + 1, f] += right * right * (br * br + bi * bi)
                    w[b, own + _R + 2, f] += left * right * (ar * br + ai * bi)
                    w[b, own + _R + 3, f] += left * right * (ai * br - ar * bi)
    return w


@inlined
def _solve(w: np.ndarray, b: int, n: int, ridge: float, sources: tuple) -> None:
    """z = inv(sum of v R) x. Each v takes the place of its source's first share."""
    for f in range(n):
        ar = w[b, 0, f]
        ai = w[b, 1, f]
        br = w[b, 2, f]
        bi = w[b, 3, f]
        left = (ar * ar + ai * ai) / 2
        right = (br * br + bi * bi) / 2
        c00 = ridge
        c11 = ridge
        cr = 0.0
        ci = 0.0
        for j in range(len(sources)):
            own = _OWN + _PER_SOURCE * j
            v = w[b, own, f] = w[b, own, f] ** 2 * left + w[b, own + 1, f] ** 2 * right
            c00 = c00 + v * w[b, own + _R, f]
            c11 = c11 + v * w[b, own + _R + 1, f]
            cr = cr + v * w[b, own + _R + 2, f]
            ci = ci + v * w[b, own + _R + 3, f]
        inverse = 1 / max(c00 * c11 - cr * cr - ci * ci, ridge * ridge)
        w[b, _Z, f] = (c11 * ar - cr * br + ci * bi) * inverse
        w[b, _Z + 1, f] = (c11 * ai - cr * bi - ci * br) * inverse
        w[b, _Z + 2, f] = (c00 * br - cr * ar - ci * ai) * inverse
        w[b, _Z + 3, f] = (c00 * bi - cr * ai + ci * ar) * inverse


@kernel
def _filter(
    magnitudes: np.ndarray,
    mixture: np.ndarray,
    workspace: np.ndarray,
    eps: float,
    ridge: float,
    sources: tuple,
    images: np.ndarray,
) -> None:
    """Equation 3: each image is v R z."""
    count = len(sources)
    w = np.empty((len(workspace), _OWN + _PER_SOURCE * count, _WIDTH))
    w[:] = workspace
    rows = np.empty((2 * count, _WIDTH), images.dtype)
    for t in range(len(mixture)):
        for b in range(len(w)):
            n = _load(magnitudes[t], mixture[t], eps, sources, w, b)
            _solve(w, b, n, ridge, sources)
            for j in range(count):
                own = _OWN + _PER_SOURCE * j
                for f in range(n):
                    ar = w[b, _Z, f]
                    ai = w[b, _Z + 1, f]
                    br = w[b, _Z + 2, f]
                    bi = w[b, _Z + 3, f]
                    r00 = w[b, own, f] * w[b, own + _R, f]
                    r11 = w[b, own, f] * w[b, own + _R + 1, f]
                    rr = w[b, own, f] * w[b, own + _R + 2, f]
                    ri = w[b, own, f] * w[b, own + _R + 3, f]
                    rows[j, f] = complex(r00 * ar + rr * br - ri * bi, r00 * ai + rr * bi + ri * br)
                    rows[count + j, f] = complex(
                        r11 * br + rr * ar + ri * ai, r11 * bi + rr * ai - ri * ar
                    )
            row = images[t, b * _WIDTH :].reshape(-1)
            for f in range(n):
                for k in range(2 * count):
                    row[np.uint64(2 * count * f + k)] = rows[k, f]
