"""Find the stretch of a track in which its sources sound."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stemloom.audio.signals import Audio, Sources, blocks

_FRAMES_PER_SECOND = 10
_AUDIBLE = 10 ** (-30 / 10)  # of the power of a source's loudest frame


def liveliest(stems: Sources, rate: int, seconds: float) -> tuple[slice, float]:
    """Stems (sources, samples, channels) -> the excerpt, and how much of it sounds."""
    hop = max(1, min(rate // _FRAMES_PER_SECOND, stems.shape[1]))
    samples = round(seconds * rate)
    power = np.array([_power(stem, hop) for stem in stems])
    loudest = power.max(1, keepdims=True)
    sounding = (power > np.maximum(_AUDIBLE * loudest, 1e-8)).mean(0)
    # Of stretches that sound for equally long, the louder wins.
    merit = sounding + 1e-3 * (power / np.where(loudest > 0, loudest, 1)).mean(0)
    width = max(1, min(samples // hop, len(merit)))
    first = int(sliding_window_view(merit, width).sum(1).argmax())
    start = max(0, min(first * hop, stems.shape[1] - samples))
    return slice(start, start + samples), float(sounding[first : first + width].mean())


def _power(stem: Audio, hop: int) -> np.ndarray:
    """Of each whole frame."""
    parts = []
    for block in blocks(stem, 10 * hop):
        frames = block[: len(block) // hop * hop].reshape(-1, hop * block.shape[1])
        parts.append(np.einsum("tn,tn->t", frames, frames) / frames.shape[1])
    return np.concatenate(parts)
