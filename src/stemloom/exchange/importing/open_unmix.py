"""Open-Unmix: a `<target>.pth` for each target, with the JSON of its training or without."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from torch import Tensor

from stemloom.datasets.vocabulary import RESTS
from stemloom.exchange.importing.imported import Imported
from stemloom.exchange.importing.msst_weights import architecture_of, check_supported
from stemloom.exchange.importing.unpickling import read_pickled
from stemloom.models.outside.open_unmix import WINDOW
from stemloom.support.errors import StemloomError
from stemloom.support.files import read_json

_SHARED = "separator.json"
_OLD = re.compile(r"sample_rate|(stft|spec|transform)\..*")  # the transform was once a layer
_AXES = {"fc1.weight": 2, "input_mean": 1, "output_scale": 1}
_SPEECH = (1024, 1)  # the transform's size and the channels of umxse


def claims(path: Path, config: Path | None) -> bool:
    with suppress(OSError):
        return config is None and bool(_weights_in(path))
    return False


def read(path: Path, config: Path | None) -> Imported:
    return read_targets(_weights_in(path))


def read_targets(files: list[Path], known: dict[str, int] | None = None) -> Imported:
    """`known` has the keys of `separator.json`, for files that come without it."""
    names = _names(files)
    states = list(map(_state, files))
    records = [files[0].with_name(f"{name}.json") for name in names] + [files[0].with_name(_SHARED)]
    records = [record for record in records if record.is_file()]
    given = _agreed([*zip(files, map(_stored, states), strict=True), *map(_record, records)])
    given, notes = _completed((known or {}) | given)
    rest = None
    if len(names) == 1:
        rest = "accompaniment" if names[0].lower() == "vocals" else f"no_{names[0]}"
        notes.append(f"There is one target, so {rest} is the rest of the mixture.")
    elif not {name.lower() for name in names} & {*RESTS, "noise"}:
        notes.append(
            f"The whole mixture is shared among {', '.join(names)}, as in Open-Unmix. If songs "
            "hold more than these, import one file, whose second source is the rest."
        )
    module = {"n_fft": given["nfft"], "hop": given["nhop"], "targets": list(map(_sizes, states))}
    network = {"kind": "open-unmix", "module": module, "segment": 9 * WINDOW * given["nhop"]}
    network |= {"sample_rate": given["sample_rate"], "channels": given["nb_channels"]}
    weights = {
        f"module.{head}.{key}": value
        for head, state in enumerate(states)
        for key, value in state.items()
        if not _OLD.fullmatch(key)
    }
    training = {"excerpt_seconds": 6}
    return Imported("open-unmix", network, names, weights, files + records, rest, training, notes)


def _weights_in(path: Path) -> list[Path]:
    files = sorted(p for p in path.iterdir() if p.name[0] != ".") if path.is_dir() else [path]
    return [file for file in files if file.suffix.lower() == ".pth"]


def _names(files: list[Path]) -> list[str]:
    named: dict[str, Path] = {}
    for file in files:
        name = re.sub(r"[-_][0-9a-f]{8,64}$", "", file.stem)
        twin = next((named[other] for other in named if other.lower() == name.lower()), None)
        if twin:
            raise StemloomError(
                f"{file}: is a second file for {name}, beside {twin.name}. Put each model in a "
                "folder of its own."
            )
        named[name] = file
    return list(named)


def _state(file: Path) -> dict[str, Tensor]:
    state = read_pickled(file)
    if isinstance(state, dict):
        check_supported(file, architecture_of(map(str, state)))
    if not (
        isinstance(state, dict)
        and all(isinstance(k, str) and isinstance(v, Tensor) for k, v in state.items())
        and all(k in state and state[k].ndim == n and state[k].numel() for k, n in _AXES.items())
    ):
        raise StemloomError(
            f"{file}: holds no Open-Unmix network. If it is a checkpoint of "
            "Music-Source-Separation-Training, give its YAML with --config."
        )
    return state


def _sizes(state: dict[str, Tensor]) -> dict[str, Any]:
    return {
        "hidden_size": len(state["fc1.weight"]),
        "nb_layers": sum(bool(re.fullmatch(r"lstm\.weight_ih_l\d+", key)) for key in state),
        "unidirectional": "lstm.weight_ih_l0_reverse" not in state,
        "max_bin": len(state["input_mean"]),
    }


def _stored(state: dict[str, Tensor]) -> dict[str, Any]:
    found = {"sample_rate": state["sample_rate"].tolist()} if "sample_rate" in state else {}
    channels = state["fc1.weight"].shape[1] // len(state["input_mean"])
    return found | {"nfft": 2 * len(state["output_scale"]) - 2, "nb_channels": channels}


def _record(path: Path) -> tuple[Path, dict[str, Any]]:
    content = read_json(path)
    if path.name != _SHARED and isinstance(content, dict):
        content = content.get("args")
    if not isinstance(content, dict):
        raise StemloomError(f"{path}: is not as Open-Unmix writes it. Restore it, or remove it.")
    return path, content


def _agreed(statements: list[tuple[Path, dict[str, Any]]]) -> dict[str, int]:
    first: dict[str, tuple[Path, int]] = {}
    for path, content in statements:
        for key in ("sample_rate", "nfft", "nhop", "nb_channels"):
            value = content.get(key)
            if value is None:
                continue
            if type(value) not in (int, float) or value < 1 or value % 1:
                raise StemloomError(f"{path}: {key} is {value!r}. Make it a whole number above 0.")
            other, earlier = first.setdefault(key, (path, int(value)))
            if value != earlier:
                raise StemloomError(
                    f"{path}: has {key} {value:g}, where {other.name} has {earlier}. Keep only "
                    "the files of one model in the folder."
                )
    return {key: value for key, (_, value) in first.items()}


def _completed(given: dict[str, int]) -> tuple[dict[str, int], list[str]]:
    speech = (given["nfft"], given["nb_channels"]) == _SPEECH
    usual = {"sample_rate": 44100, "nhop": given["nfft"] // 4}
    if speech:
        usual = {"sample_rate": 16000, "nhop": given["nfft"] // 2}
    guessed = " and ".join(f"{key} {usual[key]}" for key in usual if key not in given)
    note = (
        f"Assumed {guessed}, as in the published models, since no file says. If that is wrong, "
        f"state it in a {_SHARED} beside the weights."
    )
    return usual | given, [note] if guessed else []
