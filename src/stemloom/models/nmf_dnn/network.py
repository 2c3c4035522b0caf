"""IS-NMF gives a start, energy minimisation refines it, and a Wiener mask ends it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal

import torch
from pydantic import Field
from torch import Tensor

from stemloom.models.base import Batch, Examples, Phase, StagedNetwork, Supply
from stemloom.models.features import absolute, downmix, neighbours, unit
from stemloom.models.losses import squared_error
from stemloom.models.nmf.dictionaries import Dictionaries, DictionarySettings
from stemloom.models.nmf_dnn.classifier import Classifier
from stemloom.models.nmf_dnn.lbfgs import minimise

_ROWS_AT_ONCE = 512
_OUTPUT_SHARE = 0.01  # of the supervised steps train the output layer alone: 5 epochs of 500


@dataclass(frozen=True)
class Energy:
    """Equation 16. A row of unknowns is (x_1, u, x_2, v), kept as (2, width + 1)."""

    classifier: Classifier
    mixture: Tensor  # normalised frames (rows, width)
    error_weight: float  # lambda
    negative_weight: float  # beta

    def __call__(self, unknowns: Tensor, rows: Tensor) -> tuple[Tensor, Tensor]:
        """Each row's energy and its gradient."""
        theta = unknowns.unflatten(1, (2, -1))
        spectra = theta[..., :-1]
        gains = theta[..., -1:]
        misfit, slope = self.classifier.misfit(spectra, torch.eye(2).to(theta))
        error = (gains * spectra).sum(1) - self.mixture[rows]  # equation 14
        negative = unknowns.clamp(max=0)
        energy = misfit.sum(1) + self.error_weight * error.square().sum(1)
        energy = energy + self.negative_weight * negative.square().sum(1)
        pull = 2 * self.error_weight * error[:, None]
        gradient = torch.cat([slope + pull * gains, (pull * spectra).sum(2, keepdim=True)], 2)
        return energy, gradient.flatten(1) + 2 * self.negative_weight * negative

    def solve(self, initial: Tensor, iterations: int) -> Tensor:
        """From estimates (rows, 2, width) on the scale of `mixture` to u x_1 and v x_2."""
        start = torch.cat([unit(initial), initial.norm(dim=2, keepdim=True)], 2).flatten(1)
        theta = minimise(self, start, iterations).clamp(min=0).unflatten(1, (2, -1))
        return theta[..., :-1] * theta[..., -1:]


class NmfDnnSettings(DictionarySettings):
    divergence: Literal["itakura_saito", "kl", "mse"] = "itakura_saito"
    context: int = Field(0, ge=0)
    widths: list[Annotated[int, Field(ge=1)]] = Field([100, 50, 200], min_length=1)
    rbm_rate: float = Field(0.1, gt=0)
    error_weight: float = Field(5, ge=0)
    negative_weight: float = Field(3, ge=0)
    energy_iterations: int = Field(100, ge=0)


class NmfDnn(StagedNetwork):
    """Its stages: the dictionaries, an RBM per hidden layer, the output layer, all layers."""

    settings_class = NmfDnnSettings
    settings: NmfDnnSettings
    scope = "pair"
    traceable = False

    def __init__(self, settings: NmfDnnSettings, channels: int, outputs: int = 1) -> None:
        super().__init__(settings, channels, outputs)
        self.dictionaries = Dictionaries(settings, 2)
        self.classifier = Classifier((2 * settings.context + 1) * settings.bins, settings.widths)
        self.depth = len(settings.widths)

    def separate(self, mixture: Tensor) -> Tensor:
        return (torch.stack([self._mask(frames) for frames in absolute(mixture)]) * mixture)[None]

    def views(self, mixture: Tensor) -> Iterator[tuple[str, Tensor]]:
        masks = self.dictionaries.plain_masks(absolute(mixture).flatten(0, 1))
        yield "nmf", (masks[:, 0].reshape(mixture.shape) * mixture)[None]

    def phases(self, layer_steps: int, steps: int) -> list[Phase]:
        rbms = [Phase(layer_steps, own_rule=True)] * self.depth
        output = Phase(max(1, round(_OUTPUT_SHARE * steps)))
        return [self.dictionaries.phase, *rbms, output, Phase(steps)]

    def begin_stage(self, stage: int, examples: Examples) -> None:
        super().begin_stage(stage, examples)
        if 1 <= stage <= self.depth:
            self.classifier.centre(stage - 1, next(iter(examples))[0].flatten(0, 1))

    def update(self, supply: Supply, number: int) -> None:
        stage = int(self.stage)
        if stage:
            spectra = supply.whole(number)[0].flatten(0, 1)
            self.classifier.contrastive_divergence(stage - 1, spectra, self.settings.rbm_rate)
        else:
            songs = supply.songs(*self.dictionaries.wanted)
            self.dictionaries.learn_next(songs and _pair(*songs))

    def example(self, mixture: Tensor, sources: Tensor) -> Batch:
        magnitudes = absolute(_pair(mixture, sources))
        if self.stage == 0:
            return absolute(downmix(mixture)).flatten(0, 1), magnitudes[:, 0].flatten(0, 1)
        stacked = neighbours(magnitudes, self.settings.context).flatten(-2)
        return (unit(stacked).transpose(1, 2).flatten(0, 1),)

    def loss(self, batch: Batch) -> Tensor:
        stage = int(self.stage)
        spectra = batch[0]
        if stage == 0:
            estimate = self.dictionaries.plain_masks(spectra)[:, 0] * spectra
            return squared_error(estimate, batch[1], spectra.square().mean().sqrt() + 1e-9)
        if stage <= self.depth:
            return self.classifier.reconstruction_error(stage - 1, spectra.flatten(0, 1))
        hidden = self.classifier.activations(spectra, self.depth)[-1]
        output = self.classifier.layer(-1)(hidden.detach() if stage == self.depth + 1 else hidden)
        errors = (torch.sigmoid(output.float()) - torch.eye(2).to(spectra)).square().sum(-1)
        return (errors * spectra.any(-1)).mean()  # silence belongs to no source

    def _mask(self, magnitude: Tensor) -> Tensor:
        """One channel (frames, bins) -> the first source's mask, by equations 10, 15 and 18."""
        s = self.settings
        initial = self.dictionaries.plain_masks(magnitude) * magnitude[:, None]
        stacks = neighbours(initial.transpose(0, 1), s.context).flatten(-2).transpose(0, 1)
        norms = stacks.sum(1, keepdim=True).norm(dim=2, keepdim=True).clamp(min=1e-12)
        solved = []
        for rows in (stacks / norms).split(_ROWS_AT_ONCE):
            energy = Energy(self.classifier, rows.sum(1), s.error_weight, s.negative_weight)
            solved.append(energy.solve(rows, s.energy_iterations))
        estimates = self._unstack(torch.cat(solved) * norms)
        power = (estimates / norms).square() + 1e-20
        return power[:, 0] / power.sum(1)

    def _unstack(self, stacks: Tensor) -> Tensor:
        """(frames, 2, stacked bins) -> (frames, 2, bins), summed over the stacks a frame is in."""
        frames = torch.arange(len(stacks), device=stacks.device)[:, None]
        places = neighbours(frames, self.settings.context).flatten()
        pieces = stacks.unflatten(2, (-1, self.settings.bins)).transpose(1, 2).flatten(0, 1)
        return pieces.new_zeros(len(stacks), *pieces.shape[1:]).index_add_(0, places, pieces)


def _pair(mixture: Tensor, sources: Tensor) -> Tensor:
    """The source and the rest, each as one channel: (..., 2, frames, bins)."""
    source = downmix(sources)
    return torch.cat([source, downmix(mixture).unsqueeze(-3) - source], -3)
