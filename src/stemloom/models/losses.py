"""Losses between estimated magnitudes and the true source."""

import torch
from torch import Tensor


def target_magnitude(loss: str, mixture: Tensor, source: Tensor, magnitude: Tensor) -> Tensor:
    """What the network should put out, from the complex spectra and the mixture's magnitude.

    `mse` aims at |S|. `phase_sensitive` aims at |S| cos(angle between S and X), kept within
    [0, |X|]: the magnitude that lies nearest to S when it is given the mixture's phase.
    """
    if loss == "mse":
        return absolute(source)
    return torch.minimum(along_mixture(mixture, source, magnitude).clamp(min=0), magnitude)


def along_mixture(mixture: Tensor, source: Tensor, magnitude: Tensor) -> Tensor:
    """|S| cos(angle between S and X)."""
    return (source.real * mixture.real + source.imag * mixture.imag) / (magnitude + 1e-12)


def power(values: Tensor) -> Tensor:
    """The squared magnitude of a real or complex tensor."""
    if not values.is_complex():
        return values.square()
    return torch.addcmul(values.real.square(), values.imag, values.imag)


def absolute(spectrum: Tensor) -> Tensor:
    """`abs` of a complex tensor, without the slow guard against overflow."""
    return power(spectrum).sqrt_()


def with_magnitude(spectrum: Tensor, own: Tensor, wanted: Tensor) -> Tensor:
    """The phase of `spectrum`, whose magnitude is `own`, with another magnitude."""
    return spectrum * (wanted / own.clamp(min=1e-20))


def squared_error(estimate: Tensor, target: Tensor, level: Tensor) -> Tensor:
    """The mean of ((estimate - target) / level)^2. It never broadcasts the two."""
    if estimate.shape != target.shape:
        raise ValueError(f"estimate {tuple(estimate.shape)} != target {tuple(target.shape)}")
    return ((estimate - target) / level).square().mean()
