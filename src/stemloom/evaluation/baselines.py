"""The lower and upper baselines of table 1 in Uhlich et al. (2017)."""

import numpy as np
import torch

from stemloom.audio.stft import analyse, synthesise
from stemloom.filters.stems import FilterSettings
from stemloom.models.losses import absolute
from stemloom.separation.chunking import in_chunks


def mixture_baseline(mixture: np.ndarray, sources: int) -> np.ndarray:
    """The mixture divided by the number of sources, as the estimate of each."""
    return np.broadcast_to(mixture / sources, (sources, *mixture.shape))


def oracle_baseline(mixture: np.ndarray, references: np.ndarray, rate: int) -> np.ndarray:
    """The mixture under a power ratio mask that is computed from the true stems."""
    n_fft = FilterSettings().n_fft(rate)  # fixed, so that the row compares across runs
    hop = n_fft // 4

    def masked(chunk: slice) -> np.ndarray:
        true = analyse(torch.tensor(references[:, chunk].transpose(0, 2, 1)), n_fft, hop)
        power = absolute(true).square_()
        images = power.div_(power.sum(0) + 1e-20) * analyse(
            torch.tensor(mixture[chunk].T), n_fft, hop
        )
        return synthesise(images, n_fft, hop, len(mixture[chunk])).numpy().transpose(0, 2, 1)

    return in_chunks(masked, len(mixture), rate)
