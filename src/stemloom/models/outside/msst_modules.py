"""Build pymss-core's modules so that they compute what MSST's do, in bfloat16 too."""

from collections.abc import Callable, Iterable
from functools import partial
from types import SimpleNamespace
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint

from stemloom.models.outside.extras import from_extra


def build_module(architecture: str, arguments: dict[str, Any], heads: int, channels: int) -> Any:
    if architecture == "scnet":
        return _scnet(arguments, heads, channels)
    if architecture == "mdx23c":
        return _mdx23c(arguments, heads)
    return _roformer(architecture, dict(arguments), heads, channels)


def _roformer(architecture: str, arguments: dict[str, Any], heads: int, channels: int) -> nn.Module:
    package = from_extra("pymss_core.modules.bs_roformer", "msst")
    recomputed = arguments.pop("use_torch_checkpoint")
    make = package.BSRoformer
    if architecture == "mel_band_roformer":
        make = partial(
            package.MelBandRoformer,
            mlp_hidden_layers=arguments["mask_estimator_depth"],  # it would build one too few
            match_input_audio_length=True,
        )
    module = make(**arguments, num_stems=heads, stereo=channels == 2)
    for part in (module.band_split, *module.mask_estimators):
        part.use_grouped_forward = False  # that would keep a second copy of their weights
    projections = [part for name, part in module.named_modules() if name.endswith(".to_qkv")]
    _end_in_float32([*projections, *module.mask_estimators])
    if recomputed:
        for transformer in (each for layer in module.layers for each in layer):
            transformer.forward = partial(_recomputed, transformer.forward)
    return module


def _scnet(arguments: dict[str, Any], heads: int, channels: int) -> nn.Module:
    sizes = {"dims": [2 * channels, *arguments["dims"][1:]], "audio_channels": channels}
    make = from_extra("pymss_core.modules.scnet", "msst").SCNet
    module = make(sources=list(range(heads)), **arguments | sizes)
    _end_in_float32([module.decoder[-1][1]])
    return module


def _mdx23c(arguments: dict[str, Any], heads: int) -> nn.Module:
    config = SimpleNamespace(
        model=SimpleNamespace(**arguments),
        audio=SimpleNamespace(**arguments | {"num_channels": 2}),
        training=SimpleNamespace(instruments=range(heads), target_instrument=None),
    )
    module = from_extra("pymss_core.modules.mdx23c_tfc_tdf_v3", "msst").TFC_TDF_net(config)
    _end_in_float32([module.final_conv])
    return module


def _end_in_float32(parts: Iterable[nn.Module]) -> None:
    """What follows them works on complex numbers, of which bfloat16 has none."""
    for part in parts:
        part.register_forward_hook(_as_float32)


def _as_float32(module: nn.Module, inputs: object, output: Tensor) -> Tensor:
    return output.float()


def _recomputed(forward: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    return checkpoint(forward, x, use_reentrant=False) if torch.is_grad_enabled() else forward(x)
