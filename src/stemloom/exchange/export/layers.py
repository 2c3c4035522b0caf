"""torch's layers, and the pieces of `models.features`."""

import numpy as np
from torch import nn

from stemloom.exchange.export.graph import FLOAT, Value
from stemloom.models.base import LEVEL_FLOOR

_GATES = [0, 3, 1, 2]  # torch has input, forget, cell, output; ONNX has the output second


def through(layer: nn.Module, x: Value) -> Value:
    """The features are the last axis. An LSTM gives its outputs alone."""
    graph = x.graph
    match layer:
        case nn.Sequential():
            for part in layer:
                x = through(part, x)
            return x
        case nn.Linear():
            product = x @ layer.weight.T
            return product if layer.bias is None else product + layer.bias
        case nn.LayerNorm():
            affine = graph.value(layer.weight), graph.value(layer.bias)
            return x.op("LayerNormalization", *affine, epsilon=layer.eps)
        case nn.BatchNorm1d():
            scale = layer.weight / (layer.get_buffer("running_var") + layer.eps).sqrt()
            return x * scale + (layer.bias - scale * layer.get_buffer("running_mean"))
        case nn.GELU():
            return x * ((x / 2**0.5).op("Erf") + 1) * 0.5
        case nn.LSTM() if layer.batch_first:
            return _lstm(layer, x.permute(1, 0, 2)).permute(1, 0, 2)
        case nn.LSTM():
            return _lstm(layer, x)
    raise TypeError(f"no ONNX form for {type(layer).__name__}")


def _lstm(lstm: nn.LSTM, x: Value) -> Value:
    ways = ["", "_reverse"][: 1 + lstm.bidirectional]
    direction = "bidirectional" if lstm.bidirectional else "forward"

    def weights(name: str) -> np.ndarray:
        both = np.stack([lstm.get_parameter(name + way).detach().numpy() for way in ways])
        return both.reshape(len(ways), 4, -1)[:, _GATES].reshape(both.shape)

    for number in range(lstm.num_layers):
        biases = np.concatenate([weights(f"bias_ih_l{number}"), weights(f"bias_hh_l{number}")], 1)
        given = weights(f"weight_ih_l{number}"), weights(f"weight_hh_l{number}"), biases
        x = x.op(
            "LSTM", *map(x.graph.value, given), hidden_size=lstm.hidden_size, direction=direction
        )
        x = x.permute(0, 2, 1, 3).reshape(0, 0, -1)
    return x


def moving_mean(values: Value, size: int, axis: int) -> Value:
    """Along one of the last two of three axes. It takes fewer values at the ends."""
    kernel = [size if own == axis else 1 for own in (-2, -1)]
    pads = [side // 2 for side in kernel] * 2
    return values.expand(1).op("AveragePool", kernel_shape=kernel, pads=pads).at(1, 0)


def local_level(power: Value, reach: int | None) -> Value:
    """Squared magnitudes (examples, frames, n) -> (examples, frames, 1)."""
    if reach is None:
        return power.graph.value(1, FLOAT)
    return moving_mean(power.reduce("Mean", -1), 2 * reach + 1, -2).sqrt() + LEVEL_FLOOR
