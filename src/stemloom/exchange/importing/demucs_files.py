"""One Demucs model, from the `.th` or the safetensors file that its package wrote."""

import inspect
import json
import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field, JsonValue, ValidationError
from safetensors import SafetensorError, safe_open
from torch import Tensor

from stemloom.exchange.importing.unpickling import read_pickled
from stemloom.models.outside.demucs import architecture
from stemloom.support.errors import StemloomError
from stemloom.support.files import hash_file
from stemloom.support.limits import MAX_CHANNELS, MAX_RATE

_CLASSES = {
    "demucs.htdemucs.HTDemucs": "HTDemucs",
    "demucs.hdemucs.HDemucs": "HDemucs",
    "demucs.wdemucs.WDemucs": "HDemucs",  # its earlier name
    "demucs.demucs.Demucs": "Demucs",
}
_QUANTISERS = ("diffq.diffq.DiffQuantizer", "diffq.uniform.UniformQuantizer")
_EXPORT = "Export the model with tools/export.py of Demucs, or download it again."


class Arguments(BaseModel):
    sources: list[str] = Field(min_length=1, max_length=100)
    samplerate: int = Field(ge=1000, le=MAX_RATE)
    audio_channels: int = Field(ge=1, le=MAX_CHANNELS)
    module: dict[str, JsonValue]  # all others


@dataclass
class Model:
    architecture: str
    arguments: Arguments
    seconds: Fraction | float  # of a segment
    state: dict[str, Tensor]
    notes: list[str]


def read_model(path: Path) -> Model:
    package = _from_safetensors(path) if path.suffix == ".safetensors" else _from_pickle(path)
    name = _CLASSES.get(str(package["klass"]))
    if name is None:
        raise StemloomError(
            f"{path}: is refused, as it names the class '{package['klass']}'. Only HTDemucs, "
            "HDemucs and Demucs of the package demucs can be imported."
        )
    if not all(isinstance(value, Tensor) for value in package["state"].values()):
        raise StemloomError(
            f"{path}: holds quantised weights, which cannot be imported. Take the model whose "
            "name lacks '_q', or save it again without quantisation."
        )
    arguments, seconds, notes = _arguments(path, name, package)
    if any(arguments.module.get(f"t_sparse_{kind}_attn") for kind in ("self", "cross")):
        raise StemloomError(f"{path}: has sparse attention, which cannot run. Take another model.")
    state = _renamed(package["state"]) if name == "Demucs" else package["state"]
    return Model(name, arguments, seconds, state, notes)


def _from_pickle(path: Path) -> dict[str, Any]:
    promised = re.search(r"-([0-9a-f]{8})\.th$", path.name)
    if promised and path.is_file() and not hash_file(path).startswith(promised[1]):
        raise StemloomError(
            f"{path}: does not have the checksum in its name. Download it again, or rename it "
            "if it was changed on purpose."
        )
    package = read_pickled(path, [*_CLASSES, *_QUANTISERS])
    if isinstance(package, dict) and "klass" not in package and "optimizer" in package:
        raise StemloomError(
            f"{path}: is a checkpoint of a training, and does not describe its model. Import the "
            "best.th that Demucs wrote beside it."
        )
    kinds: dict[str, Any] = {"klass": type, "args": tuple | list, "kwargs": dict, "state": dict}
    for key, kind in kinds.items():
        if not isinstance(package, dict) or not isinstance(package.get(key), kind):
            raise StemloomError(f"{path}: is no Demucs model, as it lacks '{key}'. {_EXPORT}")
    return package | {"klass": getattr(package["klass"], "name", package["klass"].__name__)}


def _from_safetensors(path: Path) -> dict[str, Any]:
    """Only a quantised state is nested, and so has a `structure`."""

    def fraction(item: dict[str, Any]) -> object:
        is_one = item.get("_type") == "fraction"
        return Fraction(item["numerator"], item["denominator"]) if is_one else item

    try:
        with safe_open(path, "pt") as file:
            header = file.metadata() or {}
            keys = file.keys()
            state = {key: file.get_tensor(key) for key in keys}
        package = {key: json.loads(header[key], object_hook=fraction) for key in ("args", "kwargs")}
        nested = {"structure": header["structure"]} if "structure" in header else None
        return package | {"klass": header["klass"], "state": nested or state}
    except KeyError as error:
        raise StemloomError(f"{path}: is no Demucs model, lacking {error}. {_EXPORT}") from error
    except (OSError, SafetensorError, ValueError, TypeError, ZeroDivisionError) as error:
        raise StemloomError(f"{path}: cannot be read, or is damaged. {_EXPORT}") from error


def _arguments(path: Path, name: str, package: dict) -> tuple[Arguments, Any, list[str]]:
    """With the defaults filled in, so that a later release of the package cannot change them."""
    signature = inspect.signature(architecture(name))
    try:
        known = {key: v for key, v in package["kwargs"].items() if key in signature.parameters}
        bound = signature.bind(*package["args"], **known)
        bound.apply_defaults()
        module = {key: list(v) if isinstance(v, tuple) else v for key, v in bound.arguments.items()}
        own = {key: module.pop(key) for key in ("sources", "samplerate", "audio_channels")}
        seconds = module.pop("segment")
        arguments = Arguments(**own, module=module)
    except (TypeError, AttributeError, ValidationError) as error:
        cause = str(error)
        if isinstance(error, ValidationError):
            place = error.errors()[0]["loc"]
            key = place[1] if place[0] == "module" else place[0]
            cause = f"'{key}' is not valid"
        raise StemloomError(f"{path}: has faulty arguments ({cause}). {_EXPORT}") from error
    unknown = ", ".join(str(key) for key in package["kwargs"] if key not in known)
    notes = [f"{path.name}: {name} no longer takes {unknown}, which is passed over."]
    return arguments, seconds, notes if unknown else []


def _renamed(state: dict[str, Tensor]) -> dict[str, Tensor]:
    """Early files have each layer's second convolution one place sooner."""
    later = {key: re.sub(r"^(..coder\.\d+)\.2\.(weight|bias)$", r"\1.3.\2", key) for key in state}
    return {key if later[key] in state else later[key]: value for key, value in state.items()}
