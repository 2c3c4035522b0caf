"""BSS Eval's frames, and SDR, which needs no distortion filters.

Signals have the shape (sources, samples, channels), and scores (sources, frames).
"""

import numpy as np

from stemloom.parallel import in_threads

_BLOCK = 1 << 14


def frame_slices(samples: int, window: int, hop: int) -> list[slice]:
    """A last partial frame is dropped, and audio shorter than a window is one frame."""
    return [slice(start, start + window) for start in range(0, max(samples - window, 0) + 1, hop)]


def decibels(signal: np.ndarray, noise: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(noise == 0, np.inf, 10 * np.log10(signal / noise))


def sounding(signals: np.ndarray) -> np.ndarray:
    """For each source, whether any sample is not zero."""
    return np.array([_any(signal) for signal in signals])


def frame_sdr(references: np.ndarray, estimates: np.ndarray, window: int, hop: int) -> np.ndarray:
    """10 log10(sum s^2 / sum (s - estimate)^2) in each frame.

    As in museval, a frame in which any reference or estimate is silent is NaN for every source.
    A reference that is silent throughout is left out of that rule, and has no score itself.
    """
    frames = frame_slices(references.shape[1], window, hop)
    sdr = np.full((len(references), len(frames)), np.nan)
    present = np.flatnonzero(sounding(references))

    def work(some: slice) -> None:
        for index in range(some.start, some.stop):
            pairs = [(references[j, frames[index]], estimates[j, frames[index]]) for j in present]
            if all(_any(signal) for pair in pairs for signal in pair):
                sdr[present, index] = decibels(*np.array([_energies(*pair) for pair in pairs]).T)

    in_threads(work, len(frames) if present.size else 0)
    return sdr


def _any(signal: np.ndarray) -> bool:
    return bool(signal[:: len(signal) // 16 + 1].any() or signal.any())  # a few mostly settle it


def _energies(true: np.ndarray, estimate: np.ndarray) -> tuple[float, float]:
    signal = true.astype(np.float64)
    power = np.einsum("nc,nc->", signal, signal)
    signal -= estimate
    return power, np.einsum("nc,nc->", signal, signal)


def whole_track(references: np.ndarray, estimates: np.ndarray) -> dict[str, np.ndarray]:
    """For each source: `snr`, which is that ratio over the whole track, and `si_sdr`.

    SI-SDR first scales the reference to fit the estimate best (Le Roux et al., 2019).
    """
    signal, error, product = np.zeros((3, len(references)))
    for start in range(0, references.shape[1], _BLOCK):
        true = references[:, start : start + _BLOCK].astype(np.float64)
        missed = estimates[:, start : start + _BLOCK] - true
        signal, error = signal + _energy(true), error + _energy(missed)
        product += np.einsum("jnc,jnc->j", true, missed)
    along = product / np.where(signal > 0, signal, 1)  # the scale, less one
    scaled = decibels((1 + along) ** 2 * signal, np.maximum(error - along * product, 0))
    return {"snr": decibels(signal, error), "si_sdr": scaled}


def _energy(signals: np.ndarray) -> np.ndarray:
    return np.einsum("jnc,jnc->j", signals, signals)
