"""Changes of sample rate and length. Samples lie along the first axis."""

import numpy as np
import soxr

from stemloom.support.parallel import in_threads


def fit_length(audio: np.ndarray, samples: int) -> np.ndarray:
    """Cut the end, or pad it with zeros."""
    if len(audio) >= samples:
        return audio[:samples]
    return np.pad(audio, [(0, samples - len(audio))] + [(0, 0)] * (audio.ndim - 1))


def resampled_length(samples: int, rate: int, new_rate: int) -> int:
    return -(-samples * new_rate // rate)


def resample(audio: np.ndarray, rate: int, new_rate: int, samples: int | None = None) -> np.ndarray:
    """(samples, ...) at `new_rate`, with no delay, and with exactly `samples` if that is given."""
    if samples is None:
        samples = resampled_length(len(audio), rate, new_rate)
    if rate == new_rate:
        return fit_length(audio, samples)
    converted = resample_stems(audio.reshape(1, len(audio), -1), rate, new_rate, samples)
    return converted[0].reshape(samples, *audio.shape[1:])


def resample_stems(stems: np.ndarray, rate: int, new_rate: int, samples: int) -> np.ndarray:
    """(sources, samples, channels) at `new_rate`, with each channel in one piece of memory."""
    if rate == new_rate and stems.shape[1] == samples:
        return stems
    converted = np.empty((len(stems), stems.shape[2], samples), np.float32)
    signals = list(np.ndindex(converted.shape[:2]))

    def work(part: slice) -> None:
        for source, channel in signals[part]:
            signal = np.ascontiguousarray(stems[source, :, channel], np.float32)
            converted[source, channel] = fit_length(soxr.resample(signal, rate, new_rate), samples)

    in_threads(work, len(signals))
    return converted.transpose(0, 2, 1)
