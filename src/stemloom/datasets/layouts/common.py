"""What the readers of published datasets have in common."""

import json
import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from stemloom.datasets.layouts.base import Listing, Reading, Song, normal
from stemloom.datasets.splits import split_of
from stemloom.support.errors import StemloomError
from stemloom.support.spelling import some

Model = TypeVar("Model", bound=BaseModel)
# Every value stays text, as a title such as 1999 or No must.
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def metadata(listing: Listing, path: Path, model: type[Model]) -> Model:
    content = listing.read(path)
    try:
        data = json.loads(content) if path.suffix == ".json" else yaml.load(content, _LOADER)
        return model.model_validate(data)
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        cause = f"'{key}' is missing or wrong" if key else "it holds no keys"
    except (ValueError, yaml.YAMLError):
        cause = f"it is not valid {path.suffix[1:].upper()}"
    raise StemloomError(f"{path}: is damaged, as {cause}. Restore it from the dataset's download.")


def by_folder(paths: Iterable[Path]) -> dict[Path, dict[str, Path]]:
    """Each folder's files by their names without the suffix, so that converted copies work too."""
    folders: dict[Path, dict[str, Path]] = defaultdict(dict)
    for path in paths:
        folders[path.parent].setdefault(path.stem, path)
    return dict(folders)


def folder_name(folder: Path) -> str:
    """Also of `.` and `..`."""
    return folder.name if folder.name not in ("", "..") else Path(os.path.realpath(folder)).name


def folder_split(folder: Path, root: Path) -> str | None:
    """The split that a folder below `root` names. One split given alone is split anew."""
    split = split_of(folder.name) if root in folder.parents else None
    return "valid" if split == "dev" else split


def note(reading: Reading, text: str, examples: Iterable[object]) -> None:
    """One note for all the cases of a kind, if there are any."""
    names = [normal(name) for name in dict.fromkeys(map(str, examples))]
    if names:
        reading.notes.append(f"{text}: {some(names, 3)}.")


def leave_out(reading: Reading, paths: Iterable[Path], reason: str) -> None:
    reading.left_out.update(dict.fromkeys(paths, reason))


def choose_variant(reading: Reading, root: Path, ranked: list[Path]) -> Path:
    """The first of the folders that hold the same dataset in different forms."""
    if len(ranked) > 1:
        reading.notes.append(
            f"Of {len(ranked)} variants of {reading.layout}, took {ranked[0].relative_to(root)}."
        )
    return ranked[0]


OTHER_VARIANT = "they belong to another variant; give that variant's folder to use it"
ABSENT = "The metadata lists files that are absent, so their songs lack these parts"
UNKNOWN = "Labels that the dataset does not define count as 'other'"


def with_unique_names(reading: Reading) -> Reading:
    """A name that a split already has gets a number, which leaves the artist as it is."""
    counts: dict[tuple[str, str], int] = defaultdict(int)
    repeated: list[Song] = []
    for song in reading.songs:
        name = song.name = normal(song.name).replace("/", "_")
        first = (song.split or "train", name.casefold())
        while (song.split or "train", song.name.casefold()) in counts:
            counts[first] += 1
            song.name = f"{name} - {counts[first]}"
        counts[song.split or "train", song.name.casefold()] = 1
        if song.name != name:
            repeated.append(song)
    note(reading, "Tracks of the same name were numbered", (song.name for song in repeated))
    return reading
