"""Multiplicative updates for D_beta(V | H W) + sparsity * |H|_1.

Frames are rows: V is (frames, bins), H is (frames, bases) and W is (bases, bins). beta is 0 for
Itakura-Saito, 1 for Kullback-Leibler and 2 for squared error.
"""

import torch
from torch import Tensor

from stemloom.models.features import unit

FLOOR = 1e-9  # on V and H W, whose level is about one
_TINY = 1e-20


def first_gains(spectra: Tensor, bases: Tensor) -> Tensor:
    """Equal gains that give each frame the sum that it has."""
    return (spectra.sum(-1, keepdim=True) / (bases.sum() + _TINY)).expand(-1, len(bases))


def update_gains(spectra: Tensor, gains: Tensor, bases: Tensor, beta: int, mu: float) -> Tensor:
    model = (gains @ bases).add_(FLOOR)
    if beta == 1:
        return gains * ((spectra / model) @ bases.T) / (bases.sum(1) + mu + _TINY)
    push, pull = _parts(spectra, model, beta)
    return gains * (push @ bases.T) / (pull @ bases.T + mu + _TINY)


def update_bases(spectra: Tensor, gains: Tensor, bases: Tensor, beta: int, mu: float) -> Tensor:
    """Under a sparsity penalty the update allows for the unit norm that bases are then given."""
    model = (gains @ bases).add_(FLOOR)
    if beta == 1:
        push = gains.T @ (spectra / model)
        pull = gains.sum(0)[:, None]
    else:
        push, pull = (gains.T @ part for part in _parts(spectra, model, beta))
    if not mu:
        return bases * push / (pull + _TINY)
    along_push, along_pull = (bases * (p * bases).sum(1, keepdim=True) for p in (push, pull))
    return unit(bases * (push + along_pull) / (pull + along_push + _TINY))


def factorise(spectra: Tensor, count: int, beta: int, mu: float, iterations: int) -> Tensor:
    """`count` bases of unit norm, from a random start."""
    bases = unit(torch.rand(count, spectra.shape[1], device=spectra.device) + 0.1)
    gains = first_gains(spectra, bases)
    gains = gains * (torch.rand_like(gains) + 0.5)
    for _ in range(iterations):
        gains = update_gains(spectra, gains, bases, beta, mu)
        bases = update_bases(spectra, gains, bases, beta, mu)
    return unit(bases)


def _parts(spectra: Tensor, model: Tensor, beta: int) -> tuple[Tensor, Tensor]:
    """V A^(beta - 2) and A^(beta - 1): the two signs of the divergence's gradient."""
    pull = model ** (beta - 1)
    return spectra / model * pull, pull
