"""The energy of equation 16. A row of unknowns is (x_1, u, x_2, v), kept as (2, width + 1)."""

from dataclasses import dataclass

import torch
from torch import Tensor

from stemloom.models.features import unit
from stemloom.models.nmf_dnn.classifier import Classifier
from stemloom.models.nmf_dnn.lbfgs import minimise


@dataclass(frozen=True)
class Energy:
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
