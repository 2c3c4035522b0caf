"""Stems that a run is not to train on. The dataset's files and its version stay as they are."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from stemloom.datasets.tracks import MIXTURE, Track
from stemloom.support.errors import UsageError, nearest
from stemloom.support.events import Note
from stemloom.support.spelling import Names, some
from stemloom.support.spreadsheets import read_rows

Exclusion = list[str]  # a track, and one of its sources or "" for all


def read_exclusions(path: Path, note: Note) -> list[Exclusion]:
    """A table with the columns track and, if it is not about whole tracks, source."""
    rows = read_rows(path, [("track", "track_name", "name")], note)
    pairs = {(row["track"], row.get("source", "").lower()) for _, row in rows if row["track"]}
    return sorted(map(list, pairs))


def excluded_sources(
    tracks: list[Track], exclusions: Iterable[Exclusion], note: Note
) -> dict[str, list[str]]:
    """By the name of each training track that has any. Scores stay on all of valid and test."""
    sources = tracks[0].sources
    training = Names(track.name for track in tracks if track.split == "train")
    found: dict[str, set[str]] = {}
    unused = []
    for name, source in exclusions:
        if source and source not in sources:
            raise UsageError(
                f"exclude: the data has no source '{source}'. {nearest(source, sources)}"
            )
        track = training.find(name)  # which ignores the quote that keeps a formula out of a table
        if track:
            found.setdefault(track, set()).update([source] if source else sources)
        else:
            unused.append(name)
    if unused:
        note(f"exclude: these are no training tracks, and stay: {some(dict.fromkeys(unused))}.")
    if found:
        note(f"{sum(map(len, found.values()))} stems of {len(found)} training tracks are excluded.")
    return {track: sorted(own) for track, own in found.items()}


def without(track: Track, sources: list[str]) -> Track:
    """Those sources are silent, so a mixture of its own no longer fits."""
    if not sources:
        return track
    parts = {name: () if name in sources else own for name, own in track.parts.items()}
    parts.pop(MIXTURE, None)
    return replace(track, parts=parts)
