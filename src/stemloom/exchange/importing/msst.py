"""A checkpoint and a YAML of Music-Source-Separation-Training (MSST)."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError
from safetensors import SafetensorError, safe_open
from torch import Tensor

from stemloom.exchange.importing.imported import Imported
from stemloom.exchange.importing.msst_config import (
    Config,
    find_config,
    module_arguments,
    read_sections,
    segments,
    sources,
    training,
    yamls_beside,
)
from stemloom.exchange.importing.msst_weights import (
    architecture_of,
    check_supported,
    evident_arguments,
    is_safetensors,
    one_head,
    read_weights,
)
from stemloom.models.outside.msst_arguments import first_fault
from stemloom.support.errors import StemloomError


def claims(path: Path, config: Path | None) -> bool:
    try:
        suffix = path.suffix.lower()
        if not path.is_file() or suffix in (".th", ".yaml", ".yml", ".json"):
            return False
        if suffix == ".ckpt":
            return True
        if is_safetensors(path):
            with safe_open(path, "pt") as file:
                names = file.keys()
                if "klass" in (file.metadata() or {}):  # as Demucs's own have
                    return False
            if architecture_of(names) or any("lora_" in name for name in names):
                return True
        return config is not None or any(map(read_sections, yamls_beside(path)[:1]))
    except (OSError, SafetensorError, StemloomError):
        return config is not None


def read(path: Path, config: Path | None) -> Imported:
    notes: list[str] = []
    of_weights: list[str] = []
    weights, meta = read_weights(path, of_weights)
    check_supported(path, architecture_of(weights))
    config = config or find_config(path, notes)
    sections = read_sections(config)
    architecture = _architecture(path, sections, weights, meta)
    try:
        parsed = Config.model_validate(sections)
        module, count, channels = module_arguments(architecture, parsed, notes)
        heads, rest = sources(parsed, count, notes)
        network = segments(parsed, notes)
    except ValidationError as error:
        raise StemloomError(f"{config}: {first_fault(error, '', architecture)}") from error
    except ValueError as error:
        raise StemloomError(f"{config}: {error}") from error
    target = meta.get("target_instrument")
    if target and [target] != heads:
        raise StemloomError(
            f"{path}: was trained for '{target}', which is not the training.target_instrument of "
            f"{config}. Name its own YAML with --config."
        )
    stated = module | {"num_stems": count}
    evident = evident_arguments(architecture, weights).items()
    fitting = [f"model.{key} to {value}" for key, value in evident if stated[key] != value]
    advice = f"In {config}, set {' and '.join(fitting)}, or name its own YAML with --config."
    if count > len(heads):
        weights = one_head(weights, parsed.training.instruments.index(heads[0]), count)
    kind = {"kind": "msst", "architecture": architecture, "module": module, "channels": channels}
    return Imported(
        name=architecture.replace("_band", "").replace("_", "-"),
        network=kind | network,
        heads=heads,
        weights={f"module.{key}": value for key, value in weights.items()},
        files=[path, config],
        rest=rest,
        training=training(architecture, parsed, network),
        notes=notes + of_weights,
        advice=advice if fitting else None,
    )


def _architecture(
    path: Path, sections: dict[str, Any], weights: dict[str, Tensor], meta: dict[str, Any]
) -> str:
    """MSST is told it on the command line, so most files do not say."""
    named = (sections["training"].get("model_type"), sections.get("model"), meta.get("model_type"))
    declared = next((name for name in named if name and isinstance(name, str)), None)
    found = architecture_of(weights)
    check_supported(path, declared or found or "an unknown architecture")
    if declared and found and declared != found:
        raise StemloomError(
            f"{path}: has the weights of {found}, but its model_type is {declared}. Name its own "
            "YAML with --config."
        )
    return str(declared or found)
