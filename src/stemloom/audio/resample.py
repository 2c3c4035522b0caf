"""Changes of sample rate and length. Samples lie along the first axis."""

import numpy as np
import soxr


def fit_length(audio: np.ndarray, samples: int) -> np.ndarray:
    """Cut the end, or pad it with zeros."""
    if len(audio) >= samples:
        return audio[:samples]
    return np.pad(audio, [(0, samples - len(audio))] + [(0, 0)] * (audio.ndim - 1))


def resample(audio: np.ndarray, rate: int, new_rate: int, samples: int | None = None) -> np.ndarray:
    """(samples, ...) at `new_rate`, with no delay, and with exactly `samples` if that is given."""
    if samples is None:
        samples = -(-len(audio) * new_rate // rate)
    if rate == new_rate:
        return fit_length(audio, samples)
    flat = np.ascontiguousarray(audio.reshape(len(audio), -1), dtype=np.float32)
    converted = fit_length(soxr.resample(flat, rate, new_rate), samples)
    return converted.reshape(samples, *audio.shape[1:])
