"""Demucs models and bags of them. A bag becomes one network, which holds all its models."""

from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import yaml

from stemloom.exchange.importing.demucs_files import Model, read_model
from stemloom.exchange.importing.imported import Imported
from stemloom.support.errors import StemloomError
from stemloom.support.trees import read_tree

_YAML = (".yaml", ".yml")
_LONGEST_EXCERPT = 11  # seconds, as Demucs trains; its older models separate 40 s at a time


def claims(path: Path, config: Path | None) -> bool:
    with suppress(OSError):
        if path.is_dir():
            return any(claims(file, config) for file in path.iterdir() if file.is_file())
        return _is_bag(path) or _is_model(path) or (path.suffix == ".th" and not config)
    return False


def read(path: Path, config: Path | None) -> Imported:
    """A model, a bag's YAML, or a folder with one of either. `config` may be the folder's bag."""
    if path.is_dir() and config and _is_bag(config):
        return _read_listed(config, path)
    path = _only_one(path) if path.is_dir() else path
    imported = _read_listed(path, path.parent) if path.suffix in _YAML else read_bag([path])
    if config:
        imported.notes.append(f"{config.name} is passed over, as Demucs files describe themselves.")
    return imported


def read_bag(
    files: list[Path], weights: list[list[float]] | None = None, segment: float | None = None
) -> Imported:
    """`weights` has a row for each file and a column for each source. `segment` is in seconds."""
    models = [read_model(file) for file in files]
    first = models[0].arguments
    for file, model in zip(files, models, strict=True):
        for key in ("sources", "samplerate", "audio_channels"):
            own = getattr(model.arguments, key)
            if own != getattr(first, key):
                raise StemloomError(
                    f"{file}: has {key} {own}, and {files[0].name} has {getattr(first, key)}. "
                    "Import them one by one, and blend them with --from."
                )
    rows = _checked(weights, files, len(first.sources))
    lengths = [_length(file, model, segment) for file, model in zip(files, models, strict=True)]
    modules = [model.arguments.module for model in models]
    shared = {k: v for k, v in first.module.items() if all((k, v) in m.items() for m in modules)}
    bag = [
        {
            "architecture": model.architecture,
            "module": {key: value for key, value in module.items() if key not in shared},
            "segment": length if length != min(lengths) else None,
            "weights": row,
        }
        for model, module, length, row in zip(models, modules, lengths, rows, strict=True)
    ]
    network = {"kind": "demucs", "sample_rate": first.samplerate, "channels": first.audio_channels}
    network |= {"segment": min(lengths), "normalise": True, "module": shared, "bag": bag}
    state = {f"module.{i}.{k}": v for i, model in enumerate(models) for k, v in model.state.items()}
    names = {model.architecture.lower() for model in models}
    is_long = min(lengths) > _LONGEST_EXCERPT * first.samplerate
    return Imported(
        name=names.pop() if len(names) == 1 else "demucs",
        network=network,
        heads=first.sources,
        weights=state,
        files=list(dict.fromkeys(files)),
        training={"excerpt_seconds": _LONGEST_EXCERPT} if is_long else {},
        notes=list(dict.fromkeys(note for model in models for note in model.notes)),
    )


def _length(file: Path, model: Model, segment: Any) -> int:
    """A bag's segment replaces a model's, but never lengthens a transformer's."""
    rate = model.arguments.samplerate
    given = [model.seconds] if segment is None else [model.seconds, segment]
    for seconds in given:
        if not isinstance(seconds, int | float | Fraction) or not 16 <= rate * seconds <= 2**26:
            raise StemloomError(
                f"{file}: cannot have segments of {seconds!r} seconds. Correct 'segment'."
            )
    return int(rate * (min(given) if model.architecture == "HTDemucs" else given[-1]))


def _checked(weights: Any, files: list[Path], sources: int) -> list[list[float]]:
    if weights is None:
        return [[] for _ in files]
    with suppress(TypeError, ValueError):
        rows = [[float(weight) for weight in row] for row in weights]
        columns = list(zip(*rows, strict=True))
        usable = all(min(column) >= 0 < sum(column) < float("inf") for column in columns)
        if usable and (len(rows), len(columns)) == (len(files), sources):
            return rows
    raise StemloomError(
        f"The bag of {files[0].name} has faulty 'weights'. Give {len(files)} rows of {sources} "
        "numbers, with none below 0 and one above 0 in each column."
    )


def _read_listed(bag: Path, folder: Path) -> Imported:
    tree = read_tree(bag)
    signatures = tree.get("models")
    if not (isinstance(signatures, list) and 0 < len(signatures) <= 64):
        raise StemloomError(f"{bag}: is no bag of Demucs models. List 1 to 64 under 'models'.")
    as_text = yaml.load(bag.read_bytes(), yaml.BaseLoader)  # 955717e8 is a name, and no number
    files = [_find(str(name), folder, bag) for name in as_text.get("models", signatures)]
    imported = read_bag(files, tree.get("weights"), tree.get("segment"))
    imported.files.insert(0, bag)
    unknown = [str(key) for key in tree if key not in ("models", "weights", "segment")]
    if unknown:
        imported.notes.append(f"{bag.name}: {', '.join(unknown)} is passed over.")
    return imported


def _find(signature: str, folder: Path, bag: Path) -> Path:
    """Where a model is there in both formats, the safetensors file is taken."""
    files = sorted(file for file in folder.iterdir() if file.is_file())
    found = [file for file in files if file.name == f"{signature}.safetensors"] or [
        file
        for file in files
        if file.suffix == ".th" and signature in (file.stem, file.stem.rpartition("-")[0])
    ]
    if not found:
        raise StemloomError(
            f"{bag}: lists '{signature}', and {folder} has no {signature}.th, {signature}-HASH.th "
            f"or {signature}.safetensors. Put the file there."
        )
    if found[1:]:
        raise StemloomError(f"{bag}: '{signature}' fits {_names(found)}. Keep only one of them.")
    return found[0]


def _only_one(folder: Path) -> Path:
    files = sorted(file for file in folder.iterdir() if file.is_file() and claims(file, None))
    found = [file for file in files if file.suffix in _YAML] or files
    if len(found) != 1:
        raise StemloomError(
            f"{folder}: holds {_names(found) or 'no Demucs model'}. Name the one file to import."
        )
    return found[0]


def _is_bag(path: Path) -> bool:
    with suppress(StemloomError):
        return path.suffix in _YAML and isinstance(read_tree(path).get("models"), list)
    return False


def _is_model(path: Path) -> bool:
    """Both formats name the class near their start."""
    if path.suffix not in (".th", ".safetensors", ".pt", ".pth", ".ckpt"):
        return False
    with path.open("rb") as file:
        return b"klass" in file.read(2**14)


def _names(files: list[Path]) -> str:
    return ", ".join(file.name for file in files[:5]) + (" and more" if files[5:] else "")
