"""Process long audio in overlapping chunks, so that the spectra in memory stay small."""

from collections.abc import Callable

import numpy as np

CHUNK_SECONDS = 30
OVERLAP_SECONDS = 2


def in_chunks(process: Callable[[slice], np.ndarray], samples: int, rate: int) -> np.ndarray:
    """Cross-fade the results of `process`, each (sources, samples of its slice, channels)."""
    overlap = OVERLAP_SECONDS * rate
    count = -(-(samples - overlap) // (CHUNK_SECONDS * rate - overlap))
    if count <= 1:
        return process(slice(0, samples))
    starts = np.linspace(0, samples - overlap, count + 1).astype(int)  # chunks of equal length
    weights = np.zeros((samples, 1), np.float32)
    for index in range(count):
        chunk = slice(starts[index], starts[index + 1] + overlap)
        result = process(chunk)
        if index == 0:
            total = np.zeros((len(result), samples, result.shape[2]), np.float32)
        rising = np.arange(1, result.shape[1] + 1, dtype=np.float32)[:, None]
        fade = np.minimum(np.minimum(rising, rising[::-1]) / np.float32(overlap), 1)
        total[:, chunk] += result * fade
        weights[chunk] += fade
    total /= weights
    return total
