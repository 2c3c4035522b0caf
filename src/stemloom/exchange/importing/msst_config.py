"""The YAML of Music-Source-Separation-Training (MSST), and what its sections mean here.

A ValueError names the key that is at fault.
"""

from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import BaseModel, ConfigDict, Field

from stemloom.models.outside.msst_arguments import ARGUMENTS, completed
from stemloom.support.errors import StemloomError
from stemloom.support.limits import MAX_PARAMS_BYTES, MAX_RATE
from stemloom.support.spelling import some, words

Chunk = Annotated[int, Field(ge=16, le=2**26)]
_LOSSES = {"scnet": "spectral_rmse", "mdx23c": "mse"}
_MOST_LEARNING_RATE = 1e-4
_RATE = 44100
_CHECKPOINTS = (".ckpt", ".safetensors", ".pt", ".pth", ".bin", ".chpt", ".th")
_LABELS = ("name", "model_name", "model_type", "type", "description")  # that other programs add

# Arguments of MSST's RoFormers that are not passed on, with the value at which that is exact.
_ONLY = {"linear_transformer_depth": 0, "use_pope": False, "stft_window_fn": None}
_NOTED = {
    "sage_attention": False,
    "multi_stft_resolution_loss_weight": 1,
    "multi_stft_resolutions_window_sizes": [4096, 2048, 1024, 512, 256],
    "multi_stft_hop_size": 147,
    "multi_stft_normalized": False,
}
_IDLE = ("dim_freqs_in", "match_input_audio_length")  # MSST's own result never depends on them


class _Section(BaseModel):
    """Most keys serve MSST's own training, and are passed over. Numbers such as 1e-3 are text."""

    model_config = ConfigDict(extra="allow", coerce_numbers_to_str=True)


class _Audio(_Section):
    chunk_size: Chunk | None = None
    sample_rate: int | None = Field(None, ge=1000, le=MAX_RATE)


class _Training(_Section):
    instruments: list[str] = Field(min_length=1, max_length=100)
    target_instrument: str | None = None
    lr: float | None = Field(None, gt=0)


class _Inference(_Section):
    chunk_size: Chunk | None = None
    num_overlap: int = Field(ge=1, le=32)
    batch_size: int = Field(1, ge=1)
    normalize: bool | None = False


class Config(_Section):
    audio: _Audio
    model: dict[str, Any]
    training: _Training
    inference: _Inference


class _Loader(yaml.SafeLoader):
    def as_list(self, node: Any) -> list[Any]:
        return self.construct_sequence(node)


_Loader.add_constructor("tag:yaml.org,2002:python/tuple", _Loader.as_list)


def read_sections(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_PARAMS_BYTES:
            raise StemloomError(f"{path}: is too large for a configuration. Check --config.")
        tree = yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise StemloomError(f"{path}: cannot be read ({error.strerror}).") from error
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise StemloomError(f"{path}, line {line}: {error.problem}. Correct the YAML.") from error
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise StemloomError(f"{path}: is not readable as YAML. Check --config.") from error
    if not isinstance(tree, dict) or not isinstance(tree.get("training"), dict):
        raise StemloomError(
            f"{path}: has no section 'training'. Give --config the YAML that "
            "Music-Source-Separation-Training used for this model."
        )
    return tree


def yamls_beside(path: Path) -> list[Path]:
    """Those with the checkpoint's own name, or else those that may be its own."""
    found = _beside(path, (".yaml", ".yml"))
    others = _beside(path, _CHECKPOINTS)
    others = [other for other in others if other.stem != path.stem]
    exact = [file for file in found if file.stem.lower() in (path.stem.lower(), path.name.lower())]
    named = exact or [file for file in found if _is_named_after(file, path)]
    if named or not others:
        return named or found
    free = [file for file in found if not any(_is_named_after(file, other) for other in others)]
    return free if free[1:] or all(_telling(file) <= _telling(path) for file in free) else []


def _beside(path: Path, suffixes: tuple[str, ...]) -> list[Path]:
    files = sorted(path.parent.iterdir())
    return [file for file in files if file.suffix.lower() in suffixes and file.name[0] != "."]


def _telling(file: Path) -> set[str]:
    """The words of its name that could set one model apart from another."""
    return set(words(file.stem)) - {"config", "model", *(suffix[1:] for suffix in _CHECKPOINTS)}


def _is_named_after(config: Path, checkpoint: Path) -> bool:
    alike = bool(_telling(config)) and _telling(config) == _telling(checkpoint)
    return alike or config.stem.lower() in (checkpoint.stem.lower(), checkpoint.name.lower())


def find_config(path: Path, notes: list[str]) -> Path:
    found = yamls_beside(path)
    foreign = [file.name for file in _beside(path, (".yaml", ".yml"))]
    if foreign and not found:
        raise StemloomError(
            f"{path}: needs its configuration, and {some(foreign, 3)} beside it may be another "
            "checkpoint's. Name its own with --config."
        )
    if len(found) != 1:
        raise StemloomError(
            f"{path}: needs its configuration, and has {len(found) or 'no'} YAML files beside it. "
            "Name it with --config."
        )
    said = f"{found[0].name}, which lies beside it, is taken as its configuration."
    if not _is_named_after(found[0], path) and _beside(path, _CHECKPOINTS)[1:]:
        said += " Other checkpoints lie there too, so give --config if it is one of theirs."
    notes.append(said)
    return found[0]


def module_arguments(
    architecture: str, config: Config, notes: list[str]
) -> tuple[dict[str, Any], int, int]:
    """With the numbers of the module's outputs and channels."""
    idle = [key for key in config.model if key in _LABELS]
    if architecture == "mdx23c":  # it reads the keys that it knows, and needs them all
        idle = [key for key in config.model if key not in ARGUMENTS[architecture].model_fields]
    if idle:
        notes.append(f"Passed over under model, as the network has no use for it: {some(idle)}.")
    given = {key: value for key, value in config.model.items() if key not in idle}
    audio = config.audio.model_extra or {}
    names = config.training.instruments
    target = config.training.target_instrument
    if architecture == "mdx23c":
        for key in ("n_fft", "hop_length", "dim_f"):
            if not isinstance(audio.get(key), int):
                raise ValueError(f"audio.{key} must be a whole number for mdx23c.")
            given[key] = audio[key]
        count = 1 if target else len(names)
        channels = audio.get("num_channels", 2)
    elif architecture == "scnet":
        own = given.pop("sources", None)
        count = len(own) if isinstance(own, list) else 4
        channels = given.pop("audio_channels", 2)
        if own and count == len(names) and own != names:
            notes.append("training.instruments names the stems, as in MSST, and not model.sources.")
    else:
        count = given.pop("num_stems", 1)
        channels = 2 if given.pop("stereo", False) else 1
        given = _roformer(given, notes)
    if channels not in ((2,) if architecture == "mdx23c" else (1, 2)):
        raise ValueError(f"this number of audio channels is not supported for {architecture}.")
    if type(count) is not int:
        raise ValueError("model.num_stems must be a whole number.")
    return completed(architecture, given, "model"), count, channels


def _roformer(given: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    for key, value in _ONLY.items():
        if given.get(key, value) != value:
            raise ValueError(f"model.{key} is not supported. Choose a model that does without it.")
    for key, usual in _NOTED.items():
        if given.get(key, usual) != usual:
            notes.append(f"model.{key} is taken as {usual}. The weights do not depend on it.")
    return {key: value for key, value in given.items() if key not in {*_ONLY, *_NOTED, *_IDLE}}


def sources(config: Config, count: int, notes: list[str]) -> tuple[list[str], str | None]:
    """The names of the outputs that MSST uses, and that of the rest if there is only one."""
    names = config.training.instruments
    target = config.training.target_instrument
    if len({name.strip().lower() for name in names}) < len(names):
        raise ValueError("training.instruments has one name twice. Correct it.")
    if target and target not in names:
        raise ValueError(f"training.target_instrument '{target}' is not in training.instruments.")
    if count not in (len(names), 1 if target else len(names)):
        raise ValueError(
            f"training.instruments has {len(names)} names, but the model's outputs number {count}. "
            "Correct the list, or set training.target_instrument."
        )
    if not target and names[1:]:
        return names, None
    target = target or names[0]
    others = [name for name in names if name != target]
    rest = others[0] if len(others) == 1 else f"no_{target}"
    if count > 1:
        notes.append(f"Of its {count} outputs only '{target}' is kept, as it is the target.")
    notes.append(f"It estimates '{target}', and '{rest}' is the rest of the mixture.")
    return [target], rest


def segments(config: Config, notes: list[str]) -> dict[str, Any]:
    inference = config.inference
    chunk = inference.chunk_size or config.audio.chunk_size
    if not chunk:
        raise ValueError("audio.chunk_size is missing. Set it to the samples of a segment.")
    if not config.audio.sample_rate:
        notes.append(f"audio.sample_rate is missing, so it is taken as {_RATE}, as in MSST.")
    if inference.num_overlap == 1:
        notes.append(
            "With inference.num_overlap 1, the samples where two segments meet are silent, as in "
            "MSST. Set it to 2 to avoid such clicks."
        )
    return {
        "sample_rate": config.audio.sample_rate or _RATE,
        "segment": chunk,
        "overlap": 1 - 1 / inference.num_overlap,
        "inference_batch": inference.batch_size,
        "normalise": bool(inference.normalize),
    }


def training(architecture: str, config: Config, network: dict[str, Any]) -> dict[str, Any]:
    """Fine-tuning takes neither larger steps nor longer excerpts than its training did."""
    rate = min(config.training.lr or _MOST_LEARNING_RATE, _MOST_LEARNING_RATE)
    own = {"loss": _LOSSES.get(architecture, "multi_resolution"), "learning_rate": rate}
    chunk = config.audio.chunk_size
    if chunk and chunk < network["segment"]:
        own["excerpt_seconds"] = chunk / network["sample_rate"]
    return own
