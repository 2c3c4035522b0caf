"""The weights in a checkpoint of Music-Source-Separation-Training, and whose they are."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from safetensors import SafetensorError
from safetensors.torch import load_file
from torch import Tensor

from stemloom.exchange.importing.unpickling import read_pickled
from stemloom.support.errors import StemloomError

_WRAPPINGS = ("state", "state_dict", "model_state_dict")
_STAND_INS = ("torch._C._nn.gelu",)  # one published BS-RoFormer names it

# The first architecture whose marks all occur in the names of the weights.
_MARKS = {
    "bs_roformer_hyperace": ("band_split.to_features.", ".segm."),
    "a Conformer": ("band_split.to_features.", "conv"),
    "an experimental RoFormer": ("band_split.to_features.", "value_residual"),
    "bs_mamba2": ("band_split.to_features.", "mamba"),
    "bs_roformer": ("band_split.to_features.", "to_qkv", "final_norm.gamma"),
    "mel_band_roformer": ("band_split.to_features.", "to_qkv"),
    "scnet_masked": ("SDlayer", "pos_embed_f"),
    "scnet_tran": ("SDlayer", "to_qkv"),
    "scnet": ("SDlayer", "lstm_layers"),
    "mdx23c": ("first_conv.", "bottleneck_block."),
    "segm_models or torchseg": ("first_conv.", "unet_model."),
    "bandit": ("tf_model.", "mask_estim"),
    "apollo": ("band_net.", "seq_net."),
}


def architecture_of(keys: Iterable[str]) -> str | None:
    names = " ".join(keys)
    return next((name for name, marks in _MARKS.items() if all(m in names for m in marks)), None)


def read_weights(path: Path) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """With the `meta` that newer files have."""
    state = _read_safetensors(path) if is_safetensors(path) else read_pickled(path, _STAND_INS)
    meta = state.get("meta") if isinstance(state, dict) else None
    for key in _WRAPPINGS:
        if isinstance(state, dict) and isinstance(state.get(key), dict):
            state = state[key]
    weights = state if isinstance(state, dict) else {}
    if not weights or not all(type(k) is str and isinstance(v, Tensor) for k, v in weights.items()):
        raise StemloomError(
            f"{path}: holds no weights, neither bare nor under {', '.join(_WRAPPINGS)}. "
            "Check that it is a checkpoint of Music-Source-Separation-Training."
        )
    if any("lora_" in key for key in weights):
        raise StemloomError(
            f"{path}: holds LoRA adapters, which cannot be imported. Merge them into their base "
            "model first."
        )
    while all(key.startswith(("module.", "_orig_mod.")) for key in weights):
        weights = {key.partition(".")[2]: value for key, value in weights.items()}
    return weights, meta if isinstance(meta, dict) else {}


def is_safetensors(path: Path) -> bool:
    return path.suffix.lower() == ".safetensors"


def _read_safetensors(path: Path) -> dict[str, Tensor]:
    try:
        return load_file(path)
    except (OSError, SafetensorError) as error:
        raise StemloomError(f"{path}: cannot be read, or is damaged. Download it again.") from error


def one_head(weights: dict[str, Tensor], index: int, count: int) -> dict[str, Tensor]:
    """A RoFormer or an SCNet, without its other outputs."""
    kept = {key: value for key, value in weights.items() if not key.startswith("mask_estimators.")}
    own = f"mask_estimators.{index}."
    kept |= {k.replace(own, "mask_estimators.0."): v for k, v in weights.items() if own in k}
    layers = {key.split(".")[1] for key in weights if key.startswith("decoder.")}
    for key in (key for key in kept if key.startswith(f"decoder.{len(layers) - 1}.1.")):
        kept[key] = kept[key].tensor_split(count, min(1, kept[key].ndim - 1))[index]
    return kept
