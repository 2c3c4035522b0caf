"""The lower and upper baselines of table 1 in Uhlich et al. (2017)."""

import numpy as np
import torch
from torch import Tensor

from stemloom.audio.signals import Audio, Sources, Stems, computed
from stemloom.audio.stft import analyse, synthesise
from stemloom.filters.stems import FilterSettings
from stemloom.models.losses import absolute
from stemloom.separation.chunking import on_disk


def mixture_baseline(mixture: Audio, sources: int) -> Stems:
    """The mixture divided by the number of sources, as the estimate of each."""
    return Stems([computed(lambda block: block / sources, mixture)] * sources)


def oracle_baseline(mixture: Audio, references: Sources, rate: int) -> Stems:
    """The mixture under a power ratio mask that is computed from the true stems."""
    n_fft = FilterSettings().n_fft(rate)  # fixed, so that the row compares across runs
    hop = n_fft // 4

    def masked(chunk: slice) -> np.ndarray:
        def spectrum(audio: np.ndarray) -> Tensor:
            return analyse(torch.tensor(audio.T), n_fft, hop)

        mixed = mixture[chunk]
        powers = [absolute(spectrum(stem[chunk])).square_() for stem in references]
        whole, total = spectrum(mixed), sum(powers[1:], powers[0]) + 1e-20
        stems = [synthesise(p.div_(total) * whole, n_fft, hop, len(mixed)).numpy() for p in powers]
        return np.stack(stems).transpose(0, 2, 1)

    return on_disk(masked, len(mixture), rate)
