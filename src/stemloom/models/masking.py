"""Networks that share out the cells of one channel's spectrum, and learn speakers in any order."""

import torch
from pydantic import Field
from torch import Tensor

from stemloom.datasets.speakers import best_order
from stemloom.filters.on_device import power_of
from stemloom.models.bandsplit import losses
from stemloom.models.bandsplit.cells import cell_sizes, pool, spread
from stemloom.models.base import LEVEL_FLOOR, Batch, Network, NetworkSettings

_FLOOR = 0.01  # of the level


class MaskingSettings(NetworkSettings):
    fine_bins: int = Field(64, ge=2)
    width: int = Field(128, ge=2, multiple_of=2)
    layers: int = Field(6, ge=1, le=100)
    faint_weight: float = Field(0, ge=0)  # of the error in compressed magnitudes


class MaskingNetwork(Network):
    """A subclass's `forward` turns the power of cells (examples, frames, cells) into masks.

    They are (examples, frames, sources, cells), and add up to one.
    """

    settings: MaskingSettings
    scope = "all"
    losses = ("sdr", "mse")
    mono = True
    permutes = True

    def __init__(self, settings: MaskingSettings, channels: int, outputs: int = 1) -> None:
        super().__init__(settings, channels, outputs)
        self.cell_sizes = cell_sizes(settings.bins, settings.fine_bins)
        self.cells = len(self.cell_sizes)

    def separate(self, mixture: Tensor) -> Tensor:
        settings = self.settings
        masks = self(pool(power_of(mixture), settings.fine_bins)).permute(2, 0, 1, 3)
        return mixture[None] * spread(masks, settings.bins, settings.fine_bins)

    def example(self, mixture: Tensor, sources: Tensor) -> Batch:
        fine = self.settings.fine_bins
        own = mixture.transpose(1, 2)
        power = pool(power_of(own), fine)
        norm = power.sqrt()
        stems = sources[:, :, 0].transpose(1, 2)
        along, rest = losses.projections(own, stems, norm, fine, real=True, per_cell=True)
        gain = 1 / (power.mean((1, 3), True).sqrt() + LEVEL_FLOOR)
        along = along * gain
        rest = rest * gain**2
        wanted = _compressed(along.square() + rest)
        return power[:, :, 0], norm * gain, along, rest.mean(3, True), wanted

    def loss(self, batch: Batch) -> Tensor:
        power, norm, along, rest, wanted = batch
        masks = self(power).float()
        if self.speakers:
            masks = in_best_order(masks, along * norm, self.speakers)
        loss = losses.spectral_loss(self.objective, masks, norm, along, rest)
        if not self.settings.faint_weight:
            return loss
        error = (_compressed((masks * norm).square()) - wanted).square().mean((1, 3))
        return loss + self.settings.faint_weight * 10 * torch.log10(error + 1e-3).mean()


def _compressed(power: Tensor) -> Tensor:
    """The root of the magnitude. Faint sounds then count, as they do for a listener."""
    return (power + 1e-6).sqrt().sqrt()


def in_best_order(masks: Tensor, worth: Tensor, speakers: list[int]) -> Tensor:
    """Permutation-invariant training over whole excerpts (Kolbæk et al., 2017).

    `worth` is each source's product with the mixture. The order in which the masks take most of
    that is the one with the least squared error.
    """
    merits = torch.einsum("btic,btjc->bij", worth[:, :, speakers], masks.detach()[:, :, speakers])
    orders = [best_order(merit, speakers, masks.shape[2]) for merit in merits.float().cpu().numpy()]
    return torch.stack([own[:, order] for own, order in zip(masks, orders, strict=True)])


def loudness(power: Tensor, level: Tensor) -> Tensor:
    """Of about zero mean and unit variance, at any gain. `level` is a mean of the power."""
    return 0.7 * (torch.log((power / (level + LEVEL_FLOOR**2)).sqrt() + _FLOOR) + 2)
