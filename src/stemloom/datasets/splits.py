"""The splits that a dataset's folders name, and the filling in of those that they do not."""

import re
from collections import defaultdict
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
_ENDING = r"([-_ ]?(set|data|split|clean|other|\d++(h|spk)?))*"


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


def assign_splits(tracks: list[Track], settings: SplitSettings) -> tuple[list[Track], list[str]]:
    """The tracks with all three splits filled, and a note on each split that was made here."""
    given = {track.split for track in tracks}
    if any(track.pooled and track.split != "train" for track in tracks):
        raise StemloomError(
            "The stems in valid and test must be whole songs. Name a song's files alike."
        )
    if "train" not in given:
        raise StemloomError("The dataset has no training tracks. Put them in a train folder.")
    notes = []
    fractions = {"test": settings.test_fraction, "valid": settings.valid_fraction}
    missing = [split for split in fractions if split not in given]
    for index, split in enumerate(missing):
        names = [track.name for track in tracks if track.split == "train" and track.scorable]
        if len(names) <= len(missing) - index and not all(track.scorable for track in tracks):
            cause = f"Model-labelled tracks are for training, and {split} needs true stems."
            if any(track.pooled for track in tracks):
                cause = f"Pools of stems are for training, and {split} needs whole songs."
            raise StemloomError(
                f"{cause} Put some in a {split} folder, or name them with another --data."
            )
        listed = musdb_validation_tracks() if split == "valid" else set()
        chosen = listed & set(names)
        how = "musdb's validation list"
        if len(chosen) <= len(listed) / 2 or len(chosen) == len(names):
            chosen, how = _draw(names, fractions[split], settings.seed, len(missing) - index)
        tracks = [
            replace(t, split=split) if t.split == "train" and t.name in chosen and t.scorable else t
            for t in tracks
        ]
        notes.append(f"No {split} folder: took {len(chosen)} of the training tracks by {how}.")
    return tracks, notes


def _draw(names: list[str], fraction: float, seed: int, spare: int) -> tuple[set[str], str]:
    """About `fraction` of the tracks, in whole artists, leaving `spare` artists or more."""
    if len(names) <= spare:
        raise StemloomError("Train, valid and test each need a track. Add more tracks.")
    by_artist = defaultdict(list)
    for name in names:
        by_artist[artist(name)].append(name)
    groups = dict(by_artist)
    how = "a seeded draw of whole artists"
    if len(groups) <= spare:
        groups = {n: [n] for n in names}
        how = "a seeded draw (too few artists to keep apart)"
    order = [groups[key] for key in sorted(groups, key=lambda key: hash_json([seed, key]))]
    wanted = fraction * len(names)
    chosen: list[list[str]] = []
    for group in order:
        # Take a group only if that brings the count nearer to the wanted one.
        if len(chosen) < len(order) - spare and sum(map(len, chosen)) + len(group) / 2 <= wanted:
            chosen.append(group)
    return {name for group in chosen or [min(order, key=len)] for name in group}, how
