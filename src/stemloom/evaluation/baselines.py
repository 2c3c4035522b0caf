"""The lower and upper baselines of table 1 in Uhlich et al. (2017)."""

import numpy as np
import torch

from stemloom.audio.signals import Audio, Sources, Stems, computed
from stemloom.audio.stft import analyse, synthesise
from stemloom.filters.stems import FilterSettings
from stemloom.filters.wiener import share_by_power
from stemloom.separation.chunking import on_disk


def mixture_baseline(mixture: Audio, sources: int) -> Stems:
    """The mixture divided by the number of sources, as the estimate of each."""
    return Stems([computed(lambda block: block / sources, mixture)] * sources)


def oracle_baseline(mixture: Audio, references: Sources, rate: int) -> Stems:
    """The mixture under a power ratio mask that is computed from the true stems."""
    n_fft = FilterSettings().n_fft(rate)  # fixed, so that the row compares across runs
    hop = n_fft // 4

    def masked(chunk: slice) -> np.ndarray:
        mixed = torch.tensor(mixture[chunk].T)
        whole = analyse(mixed, n_fft, hop)
        images = analyse(torch.tensor(references[:, chunk].transpose(0, 2, 1)), n_fft, hop)
        share_by_power(images.numpy(), whole.numpy(), 1e-20, images.numpy())
        return synthesise(images, n_fft, hop, mixed.shape[1]).numpy().transpose(0, 2, 1)

    return on_disk(masked, len(mixture), rate)
