"""Layers of other projects, computed with less traffic to memory when a processor separates."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d

_SLICE = 2**19  # values for each thread


def add_shortcut(layer: nn.Module, shortcut: Callable[..., Tensor]) -> None:
    """It takes the place of `forward`, which training and GPUs still use, as `own_forward`."""
    own = type(layer)

    def forward(self: nn.Module, x: Tensor, *others: Tensor) -> Tensor:
        separating = x.is_cpu and torch.is_inference_mode_enabled()
        if separating and not torch.is_autocast_enabled("cpu"):
            return shortcut(self, x, *others)
        return own.forward(self, x, *others)

    layer.__class__ = type(own.__name__, (own,), {"forward": forward, "own_forward": own.forward})


def in_slices(transformer: Any, x: Tensor) -> Tensor:
    """A RoFormer's sequences stay in the cache a few at a time, and take gigabytes together."""
    rows = max(1, _SLICE * torch.get_num_threads() // x[0].numel())
    result = x.new_empty(x.shape)
    for part, target in zip(x.split(rows), result.split(rows), strict=True):
        target.copy_(transformer.own_forward(part))
    return result


def fusion_of_one_copy(fusion: Any, x: Tensor, skip: Tensor) -> Tensor:
    """SCNet convolves two copies of its input. One copy with the sum of their weights will do."""
    conv = fusion.conv
    x = x + skip
    weights = conv.weight.unflatten(1, (2, -1)).sum(1)
    halves = zip(weights.chunk(2), conv.bias.chunk(2), strict=True)
    value, gate = (conv2d(x, weight, bias, padding=conv.padding) for weight, bias in halves)
    return value.mul_(gate.sigmoid_())
