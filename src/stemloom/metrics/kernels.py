"""BSS Eval's sums, fused so that no product is ever stored."""

import numpy as np

from stemloom.filters.compiling import inlined, kernel

_BLOCK = 136  # bins at a time, in rows of real and imaginary parts so that the loops vectorise
BLOCKS_AT_ONCE = 8


@kernel
def add_products(true: np.ndarray, given: np.ndarray, total: np.ndarray) -> None:
    """With the error e = given - true, add the sums of true², e², true e and given² to (4,)."""
    signal = error = product = estimate = 0.0
    for n in range(len(true)):
        s = np.float64(true[n])
        y = np.float64(given[n])
        signal += s * s
        error += (y - s) * (y - s)
        product += s * (y - s)
        estimate += y * y
    total += np.array((signal, error, product, estimate))


@kernel
def mix(matrix: np.ndarray, channels: np.ndarray, rows: np.ndarray) -> None:
    """Set `rows` to the matrix times (channels, samples), and to zero where they are longer."""
    samples = channels.shape[1]
    for low in range(0, rows.shape[1], 8 * _BLOCK):
        for a in range(len(matrix)):
            row = rows[a, low : low + 8 * _BLOCK]
            row[:] = 0
            for c in range(len(channels)):
                gain = matrix[a, c]
                channel = channels[c, low : min(low + len(row), samples)]
                for n in range(len(channel) if gain != 0 else 0):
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
    """Add conj(early) late over `BLOCKS_AT_ONCE` blocks to `total`.

    They are (i, blocks, bins) and (k, blocks, bins), and it is (k, i, 2, bins).
    """
    xs = np.zeros((len(early), BLOCKS_AT_ONCE, 2, _BLOCK))
    y = np.zeros((BLOCKS_AT_ONCE, 2, _BLOCK))
    sums = np.empty((2, _BLOCK))
    for low in range(0, early.shape[2], _BLOCK):
        n = min(_BLOCK, early.shape[2] - low)
        for i in range(len(early)):
            _split(early[i], low, n, xs[i])
        for k in range(len(late)):
            _split(late[k], low, n, y)
            for i in range(len(early)):
                for f in range(_BLOCK):
                    real = imag = 0.0
                    for b in range(BLOCKS_AT_ONCE):
                        real += xs[i, b, 0, f] * y[b, 0, f] + xs[i, b, 1, f] * y[b, 1, f]
                        imag += xs[i, b, 0, f] * y[b, 1, f] - xs[i, b, 1, f] * y[b, 0, f]
                    sums[0, f] = real
                    sums[1, f] = imag
                for part in range(2):
                    for f in range(n):
                        total[k, i, part, np.uint64(low + f)] += sums[part, f]


@kernel
def energies(
    basis: np.ndarray,
    firsts: np.ndarray,
    mixing: np.ndarray,
    on_own: np.ndarray,
    on_all: np.ndarray,
    estimates: np.ndarray,
) -> np.ndarray:
    """The numerators and the denominators of ISR, SIR and SAR: (2, 3, sources, frames).

    `basis` is (frames, components, bins), and each source's own begin at its entry of `firsts`.
    `mixing` (components, channels) gives the sources from them. The filters are `on_own` (channels,
    components, bins) and `on_all` (outputs, components, bins), and `estimates` is (frames, outputs,
    bins), with an output for each channel of each source. All are real FFTs of an even size, whose
    ends count half.
    """
    frames, components, bins = basis.shape
    channels = len(on_own)
    sums = np.zeros((2, 3, len(firsts) - 1, frames))
    x = np.zeros((frames, components, 2, _BLOCK))
    y = np.zeros((frames, 2, _BLOCK))
    near = np.zeros((components, 2, _BLOCK))
    far = np.zeros((components, 2, _BLOCK))
    true = np.empty((2, _BLOCK))
    own = np.empty((2, _BLOCK))
    every = np.empty((2, _BLOCK))
    weights = np.empty(_BLOCK)
    for low in range(0, bins, _BLOCK):
        n = min(_BLOCK, bins - low)
        for f in range(_BLOCK):
            weights[f] = 0.5 if low + f == 0 or low + f == bins - 1 else f < n
        for t in range(frames):
            _split(basis[t], low, n, x[t])
        for output in range(len(on_all)):
            source = output // channels
            channel = output % channels
            first = firsts[source]
            end = firsts[source + 1]
            _split(on_own[channel, first:end], low, n, near[first:end])
            _split(on_all[output], low, n, far)
            _split(estimates[:, output], low, n, y)
            for t in range(frames):
                for part in range(2):
                    for f in range(_BLOCK):
                        true[part, f] = own[part, f] = every[part, f] = 0
                for a in range(first, end):
                    _add_product(x, t, a, near, own)
                    gain = mixing[a, channel]
                    for part in range(2):
                        for f in range(_BLOCK):
                            true[part, f] += gain * x[t, a, part, f]
                for a in range(components):
                    _add_product(x, t, a, far, every)
                s = o = e = spatial = interference = artefacts = 0.0
                for part in range(2):
                    for f in range(_BLOCK):
                        s += weights[f] * true[part, f] ** 2
                        o += weights[f] * own[part, f] ** 2
                        e += weights[f] * every[part, f] ** 2
                        spatial += weights[f] * (own[part, f] - true[part, f]) ** 2
                        interference += weights[f] * (every[part, f] - own[part, f]) ** 2
                        artefacts += weights[f] * (y[t, part, f] - every[part, f]) ** 2
                for metric, pair in enumerate(((s, spatial), (o, interference), (e, artefacts))):
                    sums[0, metric, source, t] += pair[0]
                    sums[1, metric, source, t] += pair[1]
    return sums


@inlined
def _split(values: np.ndarray, low: int, n: int, parts: np.ndarray) -> None:
    """(rows, bins) -> (rows, 2, n). An index without a sign needs no check for wrapping round."""
    for row in range(len(values)):
        for f in range(n):
            value = values[row, np.uint64(low + f)]
            parts[row, 0, f] = value.real
            parts[row, 1, f] = value.imag


@inlined
def _add_product(x: np.ndarray, t: int, a: int, gains: np.ndarray, total: np.ndarray) -> None:
    for f in range(_BLOCK):
        real = x[t, a, 0, f]
        imag = x[t, a, 1, f]
        total[0, f] += real * gains[a, 0, f] - imag * gains[a, 1, f]
        total[1, f] += real * gains[a, 1, f] + imag * gains[a, 0, f]
