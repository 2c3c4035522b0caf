"""Algorithm 1 of Nugraha et al. (2018): the EM framework with NMF as its spectral model."""

from typing import Literal

import torch
from pydantic import Field
from torch import Tensor

from stemloom.filters.em import SpatialModel
from stemloom.models.arrays import realignment
from stemloom.models.base import LEVEL_FLOOR, Batch, Phase, StagedNetwork, Supply
from stemloom.models.features import absolute
from stemloom.models.losses import squared_error
from stemloom.models.nmf.dictionaries import Dictionaries, DictionarySettings
from stemloom.models.nmf.updates import FLOOR, update_gains


class NmfEmSettings(DictionarySettings):
    divergence: Literal["itakura_saito"] = "itakura_saito"  # it alone maximises the likelihood
    em_iterations: int = Field(50, ge=0, le=1000)
    max_delay: int | None = Field(None, ge=1, le=512)


class NmfEm(StagedNetwork):
    """The bases are learnt from the first channel of the stems, and stay fixed."""

    settings_class = NmfEmSettings
    settings: NmfEmSettings
    scope = "all"
    traceable = False

    def __init__(self, settings: NmfEmSettings, channels: int, outputs: int) -> None:
        super().__init__(settings, channels, outputs)
        self.dictionaries = Dictionaries(settings, outputs)

    def separate(self, mixture: Tensor) -> Tensor:
        shifts = realignment(mixture, self.settings.max_delay)
        level = absolute(mixture).square().mean().sqrt() + LEVEL_FLOOR
        aligned = mixture * shifts / level
        nmf = self.dictionaries
        power = nmf.spectra(absolute(aligned)).mean(0)
        gains = nmf.gains(power, self.settings.iterations)
        model = SpatialModel(aligned.cpu().numpy(), self._psd(gains).numpy(), "exact", False)
        for _ in range(self.settings.em_iterations):
            model.update()
            gains = self._fit(torch.from_numpy(model.unconstrained()).to(gains), gains)
            model.set_psd(self._psd(gains).numpy())
        return torch.from_numpy(model.images()).to(mixture.device) * shifts.conj() * level

    def phases(self, layer_steps: int, steps: int) -> list[Phase]:
        return [self.dictionaries.phase]

    def update(self, supply: Supply, number: int) -> None:
        songs = supply.songs(*self.dictionaries.wanted)
        self.dictionaries.learn_next(songs and songs[1][:, 0])

    def example(self, mixture: Tensor, sources: Tensor) -> Batch:
        targets = absolute(sources[:, :, 0]).transpose(1, 2)
        return absolute(mixture[:, 0]).flatten(0, 1), targets.flatten(0, 1)

    def loss(self, batch: Batch) -> Tensor:
        """The error of the NMF start on one channel."""
        magnitude, targets = batch
        estimates = self.dictionaries.plain_masks(magnitude) * magnitude[:, None]
        return squared_error(estimates, targets, magnitude.new_ones(()))

    def _psd(self, gains: Tensor) -> Tensor:
        return self.dictionaries.by_source(gains, self.dictionaries.stacked).transpose(0, 1).cpu()

    def _fit(self, unconstrained: Tensor, gains: Tensor) -> Tensor:
        """Spectrogram fitting: one update of each source's gains towards its own z."""
        bases = self.dictionaries.stacked.chunk(self.outputs)
        fits = zip(unconstrained + FLOOR, gains.chunk(self.outputs, 1), bases, strict=True)
        return torch.cat([update_gains(*fit, 0, self.settings.sparsity) for fit in fits], 1)
