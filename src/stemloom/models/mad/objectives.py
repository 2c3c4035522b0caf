"""The terms of equation 4, per sequence. Magnitudes are (sequences, frames, bins)."""

import torch
from torch import Tensor

EPSILON = 1e-6


def mean_squared(estimate: Tensor, target: Tensor) -> Tensor:
    """Equation 5."""
    return (estimate - target).square().mean()


def kullback_leibler(estimate: Tensor, target: Tensor) -> Tensor:
    """Equation 6."""
    terms = target * torch.log((target + EPSILON) / (estimate + EPSILON)) - target + estimate
    return terms.abs().sum((1, 2)).mean()


def noise_to_mask(estimate: Tensor, target: Tensor, inverse_threshold: Tensor) -> Tensor:
    """Equation 7, in dB. `inverse_threshold` is an energy."""
    ratio = ((estimate - target).square() * inverse_threshold).mean((1, 2))
    return (10 * torch.log10(ratio + EPSILON)).mean()


def twin_distance(forward_states: Tensor, twin_states: Tensor) -> Tensor:
    """Equation 9, after the affine map. It moves the forward states alone."""
    return (forward_states - twin_states.detach()).norm(dim=2).sum(1).mean()
