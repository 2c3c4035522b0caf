"""The weights in a checkpoint of Music-Source-Separation-Training, and whose they are."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from safetensors import SafetensorError, safe_open
from torch import Tensor

from stemloom.exchange.importing.unpickling import read_pickled
from stemloom.models.outside.msst_arguments import ARGUMENTS
from stemloom.support.errors import StemloomError
from stemloom.support.spelling import some

_WRAPPINGS = ("state", "state_dict", "model_state_dict", "model", "model_state", "net", "weights")
# A weight near the top of each architecture. What comes before it is the prefix of some wrapper.
_TOP = re.compile(r"(.*\.|)(band_split\.to_features|encoder\.0\.SDlayer|first_conv)\.")
_COPIES = re.compile("ema|averag|teacher|shadow", re.IGNORECASE)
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
    "an MDX-Net of Ultimate Vocal Remover": ("first_conv.", "encoding_blocks."),
    "a VR network of Ultimate Vocal Remover": ("stg1_low_band_net.",),
    "bandit": ("tf_model.", "mask_estim"),
    "apollo": ("band_net.", "seq_net."),
}


def architecture_of(keys: Iterable[str]) -> str | None:
    names = " ".join(keys)
    return next((name for name, marks in _MARKS.items() if all(m in names for m in marks)), None)


def check_supported(path: Path, architecture: str | None) -> None:
    if architecture and architecture not in ARGUMENTS:
        raise StemloomError(
            f"{path}: is {architecture}, which cannot be imported. Take a model of Demucs, "
            f"Open-Unmix or Music-Source-Separation-Training ({', '.join(ARGUMENTS)})."
        )


def read_weights(path: Path, notes: list[str]) -> tuple[dict[str, Tensor], dict[str, Any]]:
    """With the `meta` that newer files have."""
    content = _read_safetensors(path) if is_safetensors(path) else read_pickled(path)
    state: dict[Any, Any] = content if isinstance(content, dict) else {}
    meta = state.get("meta")
    skipped = []
    for key in _WRAPPINGS * 2:  # one may lie in another, in any order
        if isinstance(state.get(key), dict) and _has_tensors(state[key]):
            skipped += [other for other in state if other not in (key, "meta")]
            state = state[key]
    weights = {k: v for k, v in state.items() if isinstance(k, str) and isinstance(v, Tensor)}
    if not weights:
        raise StemloomError(
            f"{path}: holds no weights, neither bare nor under {some(_WRAPPINGS, 3)}. "
            "Check that it is a checkpoint of Music-Source-Separation-Training."
        )
    if any("lora_" in key for key in weights):
        raise StemloomError(
            f"{path}: holds LoRA adapters, which cannot be imported. Merge them into their base "
            "model first."
        )
    prefix, *copies = _prefixes(path, weights)
    copies = [copy for copy in copies if copy.startswith(prefix)]
    own = [key for key in weights if key.startswith(prefix) and not key.startswith(tuple(copies))]
    skipped += [str(key).partition(".")[0] for key in state.keys() - own]
    if prefix:
        notes.append(f"The weights whose names begin with '{prefix}' are taken.")
    if skipped:
        notes.append(f"Passed over in {path.name}: {some(sorted(set(map(str, skipped))))}.")
    weights = {key.removeprefix(prefix): weights[key] for key in own}
    return weights, meta if isinstance(meta, dict) else {}


def _has_tensors(state: dict[Any, Any]) -> bool:
    inner = [state[key] for key in _WRAPPINGS if isinstance(state.get(key), dict)]
    return any(isinstance(value, Tensor) for each in (state, *inner) for value in each.values())


def _prefixes(path: Path, keys: Iterable[str]) -> list[str]:
    """That of the network, and then those of any copies of it, such as a running average."""
    found = sorted({match[1] for match in map(_TOP.match, keys) if match}) or [""]
    main = [prefix for prefix in found if not _COPIES.search(prefix)] or found
    if main[1:]:
        raise StemloomError(
            f"{path}: holds several networks, under {some(map(repr, main))}. Save the weights of "
            "one of them alone."
        )
    return main + [prefix for prefix in found if prefix not in main]


def is_safetensors(path: Path) -> bool:
    return path.suffix.lower() == ".safetensors"


def _read_safetensors(path: Path) -> dict[str, Tensor]:
    """A shared tensor is stored once, and the header may list its other names."""
    try:
        with safe_open(path, "pt") as file:
            keys = file.keys()
            state = {key: file.get_tensor(key) for key in keys}
            aliases = file.metadata() or {}
    except (OSError, SafetensorError) as error:
        raise StemloomError(f"{path}: cannot be read, or is damaged. Download it again.") from error
    return {alias: state[key] for alias, key in aliases.items() if key in state} | state


def evident_arguments(architecture: str, weights: dict[str, Tensor]) -> dict[str, Any]:
    """The keys of the YAML's `model` whose values the weights show, as far as they are whole."""

    def count(pattern: str) -> int:
        return len({match[1] for match in map(re.compile(pattern).match, weights) if match})

    def rows(key: str) -> int:
        return len(weights[key]) if key in weights and weights[key].ndim else 0

    found: dict[str, Any]
    if architecture == "scnet":
        found = {"num_dplayer": count(r"separation_net\.dp_modules\.(\d+)")}
        depths = [count(rf"encoder\.0\.conv_modules\.{band}\.layers\.(\d+)") for band in range(3)]
        found["conv_depths"] = depths if all(depths) else None
    elif architecture == "mdx23c":
        channels = rows("first_conv.weight")
        grown = rows("encoder_blocks.0.downscale.conv.2.weight")
        found = {"num_channels": channels, "growth": grown and grown - channels}
        found["num_scales"] = count(r"encoder_blocks\.(\d+)")
        found["num_blocks_per_scale"] = count(r"bottleneck_block\.blocks\.(\d+)")
    else:
        mask = "mask_estimators.0.to_freqs.0.0"
        layers = count(rf"{mask}\.(\d+)\.weight")
        dim = rows("band_split.to_features.0.1.weight")
        heads = rows("layers.0.0.layers.0.0.to_gates.weight")
        found = {"dim": dim, "heads": heads, "depth": count(r"layers\.(\d+)")}
        found["dim_head"] = heads and rows("layers.0.0.layers.0.0.to_qkv.weight") // (3 * heads)
        found["time_transformer_depth"] = count(r"layers\.0\.0\.layers\.(\d+)")
        found["freq_transformer_depth"] = count(r"layers\.0\.1\.layers\.(\d+)")
        found["mlp_expansion_factor"] = layers > 1 and dim and rows(f"{mask}.0.weight") // dim
        found["num_stems"] = count(r"mask_estimators\.(\d+)")
        found["mask_estimator_depth"] = layers
        if architecture == "mel_band_roformer":
            found["mask_estimator_depth"] = max(0, layers - 1)
            found["num_bands"] = count(r"band_split\.to_features\.(\d+)")
    return {key: value for key, value in found.items() if value}


def one_head(weights: dict[str, Tensor], index: int, count: int) -> dict[str, Tensor]:
    """A RoFormer or an SCNet, without its other outputs."""
    kept = {key: value for key, value in weights.items() if not key.startswith("mask_estimators.")}
    own = f"mask_estimators.{index}."
    kept |= {k.replace(own, "mask_estimators.0."): v for k, v in weights.items() if own in k}
    layers = {key.split(".")[1] for key in weights if key.startswith("decoder.")}
    for key in (key for key in kept if key.startswith(f"decoder.{len(layers) - 1}.1.")):
        kept[key] = kept[key].tensor_split(count, min(1, kept[key].ndim - 1))[index]
    return kept
