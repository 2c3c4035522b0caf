"""BSS Eval's sums, fused so that no product is ever stored."""

import numpy as np

from stemloom.filters.compiling import kernel

_BLOCK = 256  # bins at a time


@kernel
def add_products(true: np.ndarray, given: np.ndarray, total: np.ndarray) -> None:
    """With the error e = given - true, add the sums of true², e², true e and given² to (4,)."""
    signal = error = product = estimate = 0.0
    for n in range(len(true)):
        s, y = np.float64(true[n]), np.float64(given[n])
        signal += s * s
        error += (y - s) * (y - s)
        product += s * (y - s)
        estimate += y * y
    total += np.array((signal, error, product, estimate))


@kernel
def mix(matrix: np.ndarray, channels: np.ndarray, rows: np.ndarray) -> None:
    """Set `rows` to the matrix times (channels, samples), and to zero where they are longer."""
    for a in range(len(matrix)):
        row = rows[a]
        row[:] = 0
        for c in range(len(channels)):
            gain = matrix[a, c]
            if gain != 0:
                channel = channels[c]
                for n in range(len(channel)):
                    row[n] += gain * channel[n]


@kernel
def add_gram(rows: np.ndarray, gram: np.ndarray) -> None:
    for i in range(len(rows)):
        for k in range(len(rows)):
            total = 0.0
            for n in range(rows.shape[1]):
                total += rows[i, n] * rows[k, n]
            gram[i, k] += total


@kernel
def add_cross_spectra(early: np.ndarray, late: np.ndarray, total: np.ndarray) -> None:
    """(i, blocks, bins), (k, blocks, bins): add conj(early) late over blocks to (i, k, bins)."""
    for i in range(len(early)):
        for k in range(len(late)):
            for block in range(early.shape[1]):
                for f in range(early.shape[2]):
                    total[i, k, f] += early[i, block, f].conjugate() * late[k, block, f]


@kernel
def energies(
    basis: np.ndarray,
    first: int,
    mixing: np.ndarray,
    on_own: np.ndarray,
    on_all: np.ndarray,
    estimate: np.ndarray,
) -> np.ndarray:
    """The numerators and the denominators (2, 3) of one source's ISR, SIR and SAR in one frame.

    `basis` is (components, bins), and the source's own begin at `first`. `mixing` (own components,
    channels) gives the source from them. The filters are (components, channels, bins), and the
    estimate is (channels, bins). All are real FFTs of an even size, whose ends count half.
    """
    bins, sums = basis.shape[1], np.zeros((2, 3))
    scratch = np.empty((3, _BLOCK), np.complex128)
    true, own, every = scratch[0], scratch[1], scratch[2]
    for channel in range(len(estimate)):
        for low in range(0, bins, _BLOCK):
            n = min(_BLOCK, bins - low)
            scratch[:] = 0
            for a in range(len(on_own)):
                x, gains = basis[first + a, low : low + n], on_own[a, channel, low : low + n]
                for f in range(n):
                    true[f] += x[f] * mixing[a, channel]
                    own[f] += x[f] * gains[f]
            for a in range(len(on_all)):
                x, gains = basis[a, low : low + n], on_all[a, channel, low : low + n]
                for f in range(n):
                    every[f] += x[f] * gains[f]
            given = estimate[channel, low : low + n]
            s = o = e = spatial = interference = artefacts = 0.0
            for f in range(n):
                weight = 0.5 if low + f == 0 or low + f == bins - 1 else 1.0
                s += weight * _power(true[f])
                o += weight * _power(own[f])
                e += weight * _power(every[f])
                spatial += weight * _power(own[f] - true[f])
                interference += weight * _power(every[f] - own[f])
                artefacts += weight * _power(given[f] - every[f])
            sums += np.array(((s, o, e), (spatial, interference, artefacts)))
    return sums


@kernel
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2
