"""The LSTM and GRU of all networks, which never compute in float16.

Under CUDA autocast, torch casts cuDNN's RNNs to float16 whatever type was asked for
(aten/src/ATen/cudnn/AutocastRNN.cpp). Training scales no loss, as bfloat16 needs none, so their
gradients would underflow. On a GPU these layers therefore stay in float32.
"""

from typing import Any

import torch
from torch import Tensor, nn

_FLOAT16_DEVICES = ("cuda",)


class _NeverFloat16(nn.Module):
    def forward(self, sequences: Tensor, state: Any = None) -> Any:
        device = sequences.device.type
        if device not in _FLOAT16_DEVICES or not torch.is_autocast_enabled(device):
            return super().forward(sequences, state)
        with torch.autocast(device, enabled=False):
            return super().forward(sequences.float(), state)


class Lstm(_NeverFloat16, nn.LSTM): ...  # type: ignore[misc]


class Gru(_NeverFloat16, nn.GRU): ...  # type: ignore[misc]
