"""Slices: the tracks that share a dataset, a genre, or any other value in a table of tracks."""

import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from stemloom.support.errors import StemloomError
from stemloom.support.events import Note
from stemloom.support.spelling import Names, folded, some
from stemloom.support.spreadsheets import read_rows

SLICES_NAME = "slices.json"  # of each split, beside the manifest
LICENCE = "licence"
_TABLES = ("tracks.csv", "genres.csv", "tracklist.csv")  # MUSDB18 publishes the last
_COLUMNS = {"tags": "tag", "genres": "genre", "license": LICENCE}
_EXTENSION = re.compile(r"(\.stem)?\.(mp4|m4a|wav|flac|mp3)$", re.IGNORECASE)
_FEW_VALUES = 10

Slices = dict[str, list[str]]  # a label such as "genre: Rock" -> the names of its tracks


def find_tables(root: Path, files: list[Path]) -> list[Path]:
    """In the dataset's folder, or else in the one folder that wraps it."""
    tables = sorted(path for path in files if path.name.lower() in _TABLES)
    return [p for p in tables if p.parent == root] or [p for p in tables if p.parent.parent == root]


def read_slices(
    path: Path, tracks: Collection[str], note: Note, others: Collection[str] = ()
) -> Slices:
    """A slice for each value of each column, which keeps its first spelling.

    `others` are tracks that the table may list too, such as those of other splits.
    """
    rows = read_rows(path, [("track", "track_name", "name")], note, tracks)
    if rows and not set(rows[0][1]) - {"track", ""}:
        raise StemloomError(f"{path}: has no column beside the tracks' names, such as genre.")
    names = Names([*tracks, *others])
    unknown = []
    listed = set()
    columns = defaultdict[str, dict[str, dict[str, None]]](dict)
    spellings: dict[tuple[str, str], str] = {}
    for line, row in rows:
        name = row.pop("track")
        track = names.find(name) or names.find(_EXTENSION.sub("", name))
        if track is None:
            unknown.append(f"'{name}' (line {line})")
            continue
        listed.add(track)
        for heading in filter(None, row):
            column = _COLUMNS.get(heading, heading)
            values = re.split(r"\s*[,;|]\s*", row[heading]) if column == "tag" else [row[heading]]
            for value in filter(None, values):
                spelt = spellings.setdefault((column, folded(value)), value)
                columns[column].setdefault(spelt, {})[track] = None
    if unknown:
        note(f"{path}: rows that fit no track are left out: {some(unknown)}.")
    if set(tracks) - listed:
        note(f"{path}: has no row for {some(sorted(set(tracks) - listed))}.")
    most = max(_FEW_VALUES, len(listed) / 2)
    scattered = [c for c in columns if len(columns[c]) > most and c not in _COLUMNS.values()]
    if scattered:
        note(f"{path}: columns in which few tracks share a value are left out: {some(scattered)}.")
    return {
        f"{column}: {value}": list(members)
        for column, values in columns.items()
        if column not in scattered
        for value, members in values.items()
    }


def joined(*tables: Slices) -> Slices:
    """In the order of their labels."""
    members = defaultdict(set)
    for table in tables:
        for label, tracks in table.items():
            members[label].update(tracks)
    return {label: sorted(members[label]) for label in sorted(members)}


def within(slices: Slices, tracks: Collection[str]) -> Slices:
    """Those that hold some of `tracks`, cut down to them."""
    kept = {label: [t for t in members if t in tracks] for label, members in slices.items()}
    return {label: members for label, members in kept.items() if members}
