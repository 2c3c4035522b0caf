"""The lower and upper baselines of table 1 in Uhlich et al. (2017)."""

import numpy as np

from stemloom.audio.stft import istft, stft
from stemloom.filters.stems import FilterSettings
from stemloom.filters.wiener import ratio_mask
from stemloom.separation.chunking import in_chunks


def mixture_baseline(mixture: np.ndarray, sources: int) -> np.ndarray:
    """The mixture divided by the number of sources, as the estimate of each."""
    return np.broadcast_to(mixture / sources, (sources, *mixture.shape))


def oracle_baseline(mixture: np.ndarray, references: np.ndarray, rate: int) -> np.ndarray:
    """The mixture under a power ratio mask that is computed from the true stems."""
    n_fft = FilterSettings().n_fft(rate)  # fixed, so that the row compares across runs
    hop = n_fft // 4

    def masked(chunk: slice) -> np.ndarray:
        power = np.abs(stft(references[:, chunk].transpose(1, 2, 0), n_fft, hop)) ** 2
        images = ratio_mask(power, stft(mixture[chunk], n_fft, hop), 1e-20)
        return istft(images, n_fft, hop, len(mixture[chunk])).transpose(2, 0, 1)

    return in_chunks(masked, len(mixture), rate)
