"""The splits that a dataset's folders name, and the filling in of those that they do not."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import yaml
from pydantic import Field

from stemloom.datasets.tracks import Track
from stemloom.support.errors import StemloomError
from stemloom.support.files import hash_json
from stemloom.support.settings import Settings

_WORDS = {
    "train": "train|training|tr",
    "valid": "valid|val|validation|cv",
    "test": "test|testing|tt|eval|evaluation",
    "dev": "dev|development",
}
_ENDING = r"([-_ ]?(set|data|split|pool|clean|other|\d++(h|spk)?))*"


def split_of(folder: str, exact: bool = False) -> str | None:
    """train, valid, test or dev. Unless `exact`, names such as `train-100` and `testset` count."""
    for split, words in _WORDS.items():
        if re.fullmatch(f"({words}){'' if exact else _ENDING}", folder, re.IGNORECASE):
            return split
    return None


def split_within(folder: str) -> str | None:
    """The one split that a word of the name stands for, as in `01_train` or `test songs`."""
    words = [word for word in re.findall(r"[^\W\d_]+", folder) if len(word) > 2]
    named = {split_of(word, exact=True) for word in words} - {None}
    return named.pop() if len(named) == 1 else None


def settle_dev(splits: set[str | None]) -> dict[str | None, str | None]:
    """Beside a `train`, `dev` has its usual meaning. In DSD100 it is the training set."""
    return {split: split for split in splits} | {"dev": "valid" if "train" in splits else "train"}


class SplitSettings(Settings):
    valid_fraction: float = Field(0.15, gt=0, lt=1)
    test_fraction: float = Field(0.15, gt=0, lt=1)
    seed: int = Field(0, ge=0)
    draw: Literal["stable", "exact"] = "stable"
    duplicates: Literal["error", "warning"] = "error"  # the level of the same audio in two splits


def artist(track_name: str) -> str:
    """The part before " - ", after the three digits that DSD100 puts first."""
    return re.sub(r"^\d{3} - (?=.+ - )", "", track_name).split(" - ")[0].strip().casefold()


def musdb_validation_tracks() -> set[str]:
    """musdb's list, read from its package because importing musdb needs ffmpeg."""
    spec = find_spec("musdb")
    if spec is None or spec.origin is None:
        raise StemloomError("musdb is not installed. Install Stemloom with its dependencies.")
    config = Path(spec.origin).parent / "configs" / "mus.yaml"
    return set(yaml.safe_load(config.read_bytes())["validation_tracks"])


def missing_splits(tracks: list[Track]) -> list[str]:
    given = {track.split for track in tracks}
    return [split for split in ("test", "valid") if split not in given]


def assign_splits(
    tracks: list[Track], settings: SplitSettings, recorded: Mapping[str, str] | None = None
) -> tuple[list[Track], list[str]]:
    """The tracks with all three splits filled, and a note on each split that was made here.

    `recorded` has the splits that earlier runs gave to tracks, by name. Those stay where they are.
    """
    if any(track.pooled and track.split != "train" for track in tracks):
        raise StemloomError(
            "The stems in valid and test must be whole songs. Name a song's files alike."
        )
    if not any(track.split == "train" for track in tracks):
        raise StemloomError("The dataset has no training tracks. Put them in a train folder.")
    notes = []
    missing = missing_splits(tracks)
    for index, split in enumerate(missing):
        names = [track.name for track in tracks if track.split == "train" and track.scorable]
        spare = len(missing) - index
        if len(names) <= spare and not all(track.scorable for track in tracks):
            cause = f"Model-labelled tracks are for training, and {split} needs true stems."
            if any(track.pooled for track in tracks):
                cause = f"Pools of stems are for training, and {split} needs whole songs."
            raise StemloomError(
                f"{cause} Put some in a {split} folder, or name them with another --data."
            )
        chosen, how = _choose(names, split, settings, recorded or {}, spare)
        tracks = [
            replace(t, split=split) if t.split == "train" and t.name in chosen and t.scorable else t
            for t in tracks
        ]
        notes.append(f"No {split} folder: took {len(chosen)} of the training tracks by {how}.")
    return tracks, notes


def _choose(
    names: list[str], split: str, settings: SplitSettings, recorded: Mapping[str, str], spare: int
) -> tuple[set[str], str]:
    """The tracks for `split`, and how they were chosen. At least `spare` tracks remain."""
    if len(names) <= spare:
        raise StemloomError("Train, valid and test each need a track. Add more tracks.")
    listed = musdb_validation_tracks() if split == "valid" else set()
    if len(listed) / 2 < len(listed.intersection(names)) < len(names):
        return listed.intersection(names), "musdb's validation list"
    groups = defaultdict(list)
    for name in names:
        groups[artist(name)].append(name)
    how = "a seeded draw of whole artists"
    if len(groups) <= spare:
        groups = defaultdict(list, {name: [name] for name in names})
        how = "a seeded draw (too few artists to keep apart)"
    fraction = settings.test_fraction if split == "test" else settings.valid_fraction
    places = {key: _place(key, split, settings.seed) for key in groups}
    order = sorted(groups, key=places.__getitem__)
    drawn = [key for key in order if places[key] < fraction][: len(order) - spare]
    if settings.draw == "exact":
        drawn = _nearest_count(groups, fraction * len(names), settings.seed, spare)
    known = _with_their_artists(names, recorded)
    new = {name for key in drawn for name in groups[key] if name not in known}
    chosen = new | {name for name in known if known[name] == split}
    if chosen and len(names) - len(chosen) >= spare:
        return chosen, f"the splits of earlier runs, and new ones by {how}" if known else how
    if known:
        how += ", as the splits of earlier runs would leave one empty"
    elif not drawn:
        how += ", which had to be widened to find any"
    unlearnt = [key for key in order if groups[key][0] not in known]
    keys = unlearnt[:1] or drawn or order[:1]
    return {name for key in keys for name in groups[key]}, how


def _place(group: str, split: str, seed: int) -> float:
    """From 0 to 1. It depends on no other group, so adding or removing songs moves none."""
    return int(hash_json([seed, split, group])[:12], 16) / 16**12


def _nearest_count(groups: dict[str, list[str]], wanted: float, seed: int, spare: int) -> list[str]:
    """Groups with about `wanted` tracks in all, leaving `spare` groups or more."""
    order = sorted(groups, key=lambda key: hash_json([seed, key]))
    chosen: list[str] = []
    count = 0
    for key in order:
        # Take a group only if that brings the count nearer to the wanted one.
        if len(chosen) < len(order) - spare and count + len(groups[key]) / 2 <= wanted:
            chosen.append(key)
            count += len(groups[key])
    return chosen or [min(order, key=lambda key: len(groups[key]))]


def _with_their_artists(names: list[str], recorded: Mapping[str, str]) -> dict[str, str]:
    """The recorded splits, and that of its artist for each new song of an artist who has one."""
    splits = defaultdict(set)
    for name, split in recorded.items():
        splits[artist(name)].add(split)
    followers = {
        name: min(splits[artist(name)]) for name in names if len(splits[artist(name)]) == 1
    }
    return followers | {name: recorded[name] for name in names if name in recorded}
