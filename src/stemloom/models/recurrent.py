"""Keeps the recurrent layers of every network, ours or another project's, out of float16.

Under CUDA autocast, torch casts cuDNN's RNNs to float16 whatever type was asked for
(aten/src/ATen/cudnn/AutocastRNN.cpp). Training scales no loss, as bfloat16 needs none, so their
gradients would underflow. On a GPU these layers therefore stay in float32.
"""

from typing import Any

import torch
from torch import nn

_FLOAT16_DEVICES = ("cuda",)


def keep_out_of_float16(network: nn.Module) -> None:
    """Each layer gets a subclass of its own class, so its weights keep their names."""
    for layer in network.modules():
        if isinstance(layer, nn.RNNBase) and not isinstance(layer, _NeverFloat16):
            layer.__class__ = type(type(layer).__name__, (_NeverFloat16, type(layer)), {})


class _NeverFloat16(nn.Module):
    def forward(self, *arguments: Any, **named: Any) -> Any:
        device = next(self.parameters()).device.type
        if device not in _FLOAT16_DEVICES or not torch.is_autocast_enabled(device):
            return super().forward(*arguments, **named)
        named = {name: _in_float32(value) for name, value in named.items()}
        with torch.autocast(device, enabled=False):
            return super().forward(*_in_float32(arguments), **named)


def _in_float32(value: Any) -> Any:
    """Sequences, packed or not, and states."""
    if isinstance(value, nn.utils.rnn.PackedSequence):
        return value.float()
    if isinstance(value, tuple | list):
        return tuple(map(_in_float32, value))
    return value.float() if torch.is_tensor(value) and value.is_floating_point() else value
