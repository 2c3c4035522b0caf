"""BSS Eval's frames, and SDR, which needs no distortion filters.

Signals have the shape (sources, samples, channels), and scores (sources, frames).
"""

import numpy as np

from stemloom.audio.signals import BLOCK, Sources, sounds, stretches
from stemloom.evaluation.kernels import add_products
from stemloom.parallel import in_threads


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
    """10 log10(sum s^2 / sum (s - estimate)^2) in each frame.

    As in museval, a frame in which any reference or estimate is silent is NaN for every source.
    A reference that is silent throughout is left out of that rule, and has no score itself.
    """
    frames = frame_slices(references.shape[1], window, hop)
    signal, error, _, given = _sums(references, estimates, frames)
    present = sounding(references)
    scored = ((signal > 0) & (given > 0))[present].all(0)
    return np.where(present[:, None] & scored, decibels(signal, error), np.nan)


def whole_track(references: Sources, estimates: Sources) -> dict[str, np.ndarray]:
    """For each source: `snr`, which is that ratio over the whole track, and `si_sdr`.

    SI-SDR first scales the reference to fit the estimate best (Le Roux et al., 2019).
    """
    parts = stretches(references.shape[1], 2 * BLOCK)
    signal, error, product, _ = _sums(references, estimates, parts).sum(2)
    along = product / np.where(signal > 0, signal, 1)  # the scale, less one
    scaled = decibels((1 + along) ** 2 * signal, np.maximum(error - along * product, 0))
    return {"snr": decibels(signal, error), "si_sdr": scaled}


def _sums(references: Sources, estimates: Sources, parts: list[slice]) -> np.ndarray:
    """(4, sources, parts): see `add_products`."""
    sums = np.zeros((len(parts), len(references), 4))

    def work(some: slice) -> None:
        for part, totals in zip(parts[some], sums[some], strict=True):
            for true, given, total in zip(references, estimates, totals, strict=True):
                add_products(*_flat(true[part], given[part]), total)

    in_threads(work, len(parts))
    return sums.T


def _flat(true: np.ndarray, given: np.ndarray) -> list[np.ndarray]:
    """Both in one order and one type, without a copy where they already are."""
    kind = np.result_type(true, given, np.float32)
    if given.flags.c_contiguous:
        return [np.ascontiguousarray(x, kind).ravel() for x in (true, given)]
    return [np.ascontiguousarray(x.T, kind).ravel() for x in (true, given)]
