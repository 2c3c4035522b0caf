"""Quicker ways for a processor to compute the large products of any network, in inference.

torch gives float32 products to MKL, which reaches under half of oneDNN's speed on AMD's
processors. With bfloat16, only the products are rounded, and all that lies between them is float32.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional
from torch.overrides import TorchFunctionMode, redispatch_function

from stemloom.models.devices import prefers_onednn

_LARGE = 2**22  # multiplications in a product that repays the call to oneDNN
_SCORES = 2**20  # of attention, at a time
_LONG = 512  # terms in a convolution's sum. A shorter one waits for memory, and not for arithmetic.
_SEQUENCES = 16  # an LSTM with fewer is slower in bfloat16


class Kernels(TorchFunctionMode):
    """It holds in the thread that enters it. A kernel returns None to leave a call to torch."""

    def __init__(self, mixed: bool = False) -> None:
        super().__init__()
        self.kernels: dict[Callable[..., Any], Callable[..., Any]] = {}
        if prefers_onednn():
            self.kernels[functional.linear] = partial(_linear, torch.float32)
            self.kernels[functional.scaled_dot_product_attention] = _attention
        if mixed:
            self.kernels[functional.linear] = partial(_linear, torch.bfloat16)
            self.kernels[torch.lstm] = _lstm
            self.kernels[functional.conv2d] = _convolution

    def __torch_function__(
        self, func: Any, types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        if func is functional.multi_head_attention_forward:  # it is made of the other calls
            with self:
                return redispatch_function(func, types, args, kwargs)
        kernel = self.kernels.get(func)
        result = kernel(*args, **kwargs) if kernel and args and _is_plain(args[0]) else None
        return func(*args, **kwargs) if result is None else result


def _is_plain(x: Tensor) -> bool:
    dense = x.layout == torch.strided and not x.is_nested
    return dense and x.is_cpu and x.dtype == torch.float32


def _product(x: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
    """`linear` by oneDNN, through the operator that torch's compiler uses."""
    return torch.ops.mkldnn._linear_pointwise(x, weight, bias, "none", [], "")


def _linear(
    dtype: torch.dtype, x: Tensor, weight: Tensor, bias: Tensor | None = None
) -> Tensor | None:
    usual = _is_plain(weight) and x.dim() >= 2 and weight.shape[1:] == x.shape[-1:]
    if not usual or x.numel() * len(weight) < _LARGE:
        return None
    if bias is not None and bias.shape != weight.shape[:1]:
        return None
    given = (each.to(dtype).contiguous() for each in (x, weight, bias) if each is not None)
    return _product(*given).float()


def _attention(
    query: Tensor,
    key: Tensor,
    value: Tensor,
    attn_mask: Tensor | None = None,
    dropout_p: float = 0,
    is_causal: bool = False,
    scale: float | None = None,
    enable_gqa: bool = False,
) -> Tensor | None:
    """A head at a time. It stays in float32, since softmax magnifies the errors of large scores."""
    usual = query.dim() == 4 and key.shape == value.shape and query.shape[:2] == key.shape[:2]
    if not usual or attn_mask is not None or dropout_p or is_causal:
        return None
    examples, heads, queries, width = query.shape
    scores = queries * key.shape[2]
    if scores * width < _LARGE:
        return None
    scale = width**-0.5 if scale is None else scale
    parts = -(-scores // _SCORES)
    result = torch.empty_like(query)
    for head in product(range(examples), range(heads)):
        keys = (key[head] * scale).contiguous()
        values = value[head].T.contiguous()
        for part, target in zip(query[head].chunk(parts), result[head].chunk(parts), strict=True):
            shares = _product(part, keys).softmax(-1)
            target.copy_(_product(shares, values))
    return result


def _convolution(
    x: Tensor, weight: Tensor, bias: Tensor | None = None, *layout: Any, **named: Any
) -> Tensor | None:
    """Only of spectra. Rounding those of a waveform costs HT Demucs over ten decibels."""
    if weight[0].numel() < _LONG:
        return None
    bias = None if bias is None else bias.bfloat16()
    return functional.conv2d(x.bfloat16(), weight.bfloat16(), bias, *layout, **named).float()


def _lstm(
    x: Tensor, states: Sequence[Tensor], weights: Sequence[Tensor], *layout: Any
) -> tuple[Tensor, ...] | None:
    if x.dim() != 3 or states[0].shape[1] < _SEQUENCES:  # a packed one has two dimensions
        return None
    states = [state.bfloat16() for state in states]
    weights = [weight.bfloat16() for weight in weights]
    return tuple(each.float() for each in torch.lstm(x.bfloat16(), states, weights, *layout))
