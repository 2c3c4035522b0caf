"""The measures that need no distortion filters, from sums of products over frames.

Signals have the shape (sources, samples, channels), and scores by frame (sources, frames).
"""

from collections.abc import Sequence

import numpy as np

from stemloom.audio.signals import Sources, sounds
from stemloom.filters.compiling import kernel
from stemloom.support.parallel import in_threads

_MDX_EPSILON = 1e-7
_SILENT = 1e-6  # of the mixture's energy, so that dither or a codec's residue is still silence
_LEAST_LEAKAGE = 1e-10  # an estimate of zeros gets -100 dB, as JSON has no infinity


def frame_slices(samples: int, window: int, hop: int) -> list[slice]:
    """A last partial frame is dropped, and audio shorter than a window is one frame."""
    return [slice(start, start + window) for start in range(0, max(samples - window, 0) + 1, hop)]


def decibels(signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(noise == 0, np.inf, 10 * np.log10(signal / noise))


def sounding(signals: Sources) -> np.ndarray:
    """For each source, whether any sample is not zero."""
    return np.array([sounds(signal) for signal in signals])


def frame_sdr(references: Sources, estimates: Sources, window: int, hop: int) -> np.ndarray:
    (sums,) = products(references, [estimates], frame_slices(references.shape[1], window, hop))
    return sdr_of(sums, sounding(references))


def sdr_of(sums: np.ndarray, present: np.ndarray) -> np.ndarray:
    """10 log10(sum s^2 / sum (s - estimate)^2) in each frame, from its `products`.

    As in museval, a frame in which any reference or estimate is silent is NaN for every source.
    A reference that is silent throughout is left out of that rule, and has no score itself.
    """
    signal, error, _, given = sums
    scored = ((signal > 0) & (given > 0))[present].all(0)
    return np.where(present[:, None] & scored, decibels(signal, error), np.nan)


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


def products(references: Sources, systems: Sequence[Sources], parts: list[slice]) -> np.ndarray:
    """(systems, 4, sources, parts): the sums of `add_products`."""
    sums = np.zeros((len(parts), len(references), len(systems), 4))

    def work(some: slice) -> None:
        for part, of_part in zip(parts[some], sums[some], strict=True):
            for source, totals in enumerate(of_part):
                true = references[source][part]
                for estimates, total in zip(systems, totals, strict=True):
                    add_products(*_flat(true, estimates[source][part]), total)

    in_threads(work, len(parts))
    return sums.transpose(2, 3, 1, 0)


def _flat(true: np.ndarray, given: np.ndarray) -> list[np.ndarray]:
    """Both in one order and one type, without a copy where they already are."""
    kind = np.result_type(true, given, np.float32)
    if given.flags.c_contiguous:
        return [np.ascontiguousarray(x, kind).ravel() for x in (true, given)]
    return [np.ascontiguousarray(x.T, kind).ravel() for x in (true, given)]


def whole_track(sums: np.ndarray, mixture: np.ndarray) -> dict[str, np.ndarray]:
    """Each source's `snr`, `si_sdr` and `usdr`. `mixture` is its energy in each part.

    SI-SDR first scales the reference to fit the estimate best (Le Roux et al., 2019). uSDR is the
    SDR of the MDX challenges (Mitsufuji et al., 2022), which a silent reference does not get.
    """
    signal, error, product, _ = sums.sum(2)
    along = product / np.where(signal > 0, signal, 1)  # the scale, less one
    scaled = decibels((1 + along) ** 2 * signal, np.maximum(error - along * product, 0))
    usdr = decibels(signal + _MDX_EPSILON, error + _MDX_EPSILON)
    return {
        "snr": decibels(signal, error),
        "si_sdr": scaled,
        "usdr": np.where(signal > _SILENT * mixture.sum(), usdr, np.nan),
    }


def leakage(sums: np.ndarray, mixture: np.ndarray) -> dict[str, np.ndarray]:
    """The estimate's energy over the mixture's in the frames where only others sound."""
    signal, _, _, given = sums
    silent = (signal <= _SILENT * mixture) & (mixture > 0)
    with np.errstate(invalid="ignore"):
        ratio = (given * silent).sum(1) / (mixture * silent).sum(1)
    return {
        "leakage": 10 * np.log10(np.maximum(ratio, _LEAST_LEAKAGE)),
        "silent_frames": silent.sum(1),
    }
