"""The genre of each track, where a dataset lists them."""

import re
from collections.abc import Collection
from pathlib import Path

from stemloom.support.events import Note
from stemloom.support.spelling import Names, folded, some
from stemloom.support.spreadsheets import read_rows

GENRES_NAME = "genres.json"  # in the prepared cache, and among a run's artifacts
_LISTS = ("genres.csv", "tracklist.csv")  # MUSDB18 publishes the second
_EXTENSION = re.compile(r"(\.stem)?\.(mp4|m4a|wav|flac|mp3)$", re.IGNORECASE)


def find_list(root: Path, files: list[Path]) -> Path | None:
    """In the dataset's folder, or in the one folder that wraps it."""
    lists = [p for p in files if p.name.lower() in _LISTS and root in (p.parent, p.parent.parent)]
    return min(lists, key=lambda path: path.parent != root, default=None)


def read_genres(path: Path, tracks: Collection[str], note: Note) -> dict[str, str]:
    """The genre of each of `tracks` that has one. A genre keeps its first spelling."""
    names = Names(tracks)
    unknown = []
    contrary = []
    genres: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for line, row in read_rows(path, [("track", "track_name", "name"), ("genre",)], note, tracks):
        track = names.find(row["track"]) or names.find(_EXTENSION.sub("", row["track"]))
        place = f"'{row['track']}' (line {line})"
        if track is None:
            unknown.append(place)
        elif row["genre"]:
            genre = spellings.setdefault(folded(row["genre"]), row["genre"])
            if genres.setdefault(track, genre) != genre:
                contrary.append(place)
    if unknown:
        note(f"{path}: rows that fit no track are left out: {some(unknown)}.")
    if contrary:
        note(f"{path}: rows that give a track a second genre are left out: {some(contrary)}.")
    bare = sorted(set(tracks) - set(genres))
    if bare:
        note(f"{path}: gives no genre for {some(bare)}.")
    return genres
