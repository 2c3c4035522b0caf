"""Each source's NMF bases, learnt from its stems."""

from typing import Literal

import torch
from pydantic import Field
from torch import Tensor, nn

from stemloom.models.base import LEVEL_FLOOR, NetworkSettings, Phase
from stemloom.models.features import absolute
from stemloom.models.nmf.updates import FLOOR, factorise, first_gains, update_gains

_QUIET = 1e-3  # of the loudest frame's norm. Quieter frames teach nothing but noise.


class DictionarySettings(NetworkSettings):
    divergence: Literal["itakura_saito", "kl", "mse"] = "kl"
    sparsity: float = Field(0, ge=0)
    bases: int = Field(25, ge=1)
    dictionaries: int = Field(1, ge=1)
    fit_frames: int = Field(10_000, ge=1)
    fit_iterations: int = Field(200, ge=1)
    iterations: int = Field(25, ge=1)


class Dictionaries(nn.Module):
    """The training songs are dealt among `dictionaries` groups, and each gives `bases` per source.

    Itakura-Saito works on powers, and the other divergences on magnitudes.
    """

    bases: Tensor
    learnt: Tensor

    def __init__(self, settings: DictionarySettings, sources: int) -> None:
        super().__init__()
        self.settings = settings
        self.sources = sources
        self.beta = ["itakura_saito", "kl", "mse"].index(settings.divergence)
        shape = (sources, settings.dictionaries, settings.bases, settings.bins)
        self.register_buffer("bases", torch.zeros(shape))
        self.register_buffer("learnt", torch.tensor(0))

    @property
    def phase(self) -> Phase:
        return Phase(self.settings.dictionaries, own_rule=True)

    @property
    def wanted(self) -> tuple[int, int, int]:
        """What to ask `Supply.songs` for next."""
        return int(self.learnt), self.settings.dictionaries, self.settings.fit_frames

    @property
    def stacked(self) -> Tensor:
        """(all bases, bins), source by source."""
        return self.bases.flatten(0, 2)

    def learn_next(self, sources: Tensor | None) -> None:
        """Fit one group's bases to spectra (sources, frames, bins). Without any they stay zero."""
        s = self.settings
        for index, magnitude in enumerate(() if sources is None else absolute(sources)):
            norms = magnitude.norm(dim=1)
            loud = magnitude[norms > _QUIET * norms.max()]
            if len(loud):
                spectra = self.spectra(loud / loud.square().mean().sqrt())
                found = factorise(spectra, s.bases, self.beta, s.sparsity, s.fit_iterations)
                self.bases[index, int(self.learnt)] = found
        self.learnt += 1

    def spectra(self, magnitude: Tensor) -> Tensor:
        """What is factorised."""
        return (magnitude**2 if self.beta == 0 else magnitude) + 100 * FLOOR

    def gains(self, spectra: Tensor, iterations: int) -> Tensor:
        gains = first_gains(spectra, self.stacked)
        for _ in range(iterations):
            gains = update_gains(spectra, gains, self.stacked, self.beta, self.settings.sparsity)
        return gains

    def by_source(self, gains: Tensor, bases: Tensor) -> Tensor:
        """Each source's part of H W: (frames, sources, bins)."""
        gains = gains.unflatten(1, (self.sources, -1))
        bases = bases.unflatten(0, (self.sources, -1))
        return torch.einsum("tjk,jkf->tjf", gains, bases) + FLOOR

    def masks(self, gains: Tensor, bases: Tensor) -> Tensor:
        parts = self.by_source(gains, bases)
        return parts / parts.sum(1, keepdim=True)

    def plain_masks(self, magnitude: Tensor) -> Tensor:
        """Frames of the mixture, at any level -> (frames, sources, bins), by NMF alone."""
        spectra = self.spectra(magnitude / frame_level(magnitude))
        return self.masks(self.gains(spectra, self.settings.iterations), self.stacked)


def frame_level(magnitude: Tensor) -> Tensor:
    return magnitude.square().mean(-1, keepdim=True).sqrt() + LEVEL_FLOOR
