"""A folder for each source: of one song's takes, of many songs, or of an unaligned pool."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from pathlib import Path

from stemloom.datasets.layouts.base import Song, Stem, normal
from stemloom.datasets.layouts.file_names import bare, join_halves, names_of
from stemloom.datasets.layouts.tree import Folder, Names, join_spellings
from stemloom.datasets.tracks import MIXTURE, Part
from stemloom.datasets.vocabulary import is_mixture, is_source

_MOST_STEMS = 10  # a folder with more files that name no instrument is hardly one song
_MOST_TAKES = 30


def names_a_source(name: str) -> bool:
    return is_source(name.lower()) or is_mixture(name.lower())


def has_source_folders(folder: Folder, top: bool, declared: Collection[str]) -> bool:
    """Whether its subfolders are sources, and not songs. `sources.yaml` has `declared` some."""
    children = folder.children
    if len(children) < 2:
        return False
    if 2 * sum(name.casefold() in declared for name in children) > len(children):
        return True
    counts = Counter(bare(path) for child in children.values() for path in child.files)
    if any(count > 1 and names_a_source(name) for name, count in counts.items()):
        return False
    if 2 * sum(map(names_a_source, children)) > len(children):
        return True
    if any(child.children for child in children.values()):
        return False
    if not top:
        return all(len(child.files) == 1 for child in children.values())
    recurring = sum(count > 1 for count in counts.values())
    serial = len({_shape(name) for name in counts}) == 1 < len(set(map(_shape, children)))
    return recurring > max(len(children), 0 if serial else _MOST_STEMS)


def _shape(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def stems_in(name: str, folder: Folder) -> list[Stem]:
    """The files below a source's folder, which all belong to one song."""
    label = MIXTURE if is_mixture(name.lower()) else name.lower()
    joined = join_halves([path for _, path in folder.below()], lone=True)
    return [Stem(label, parts, names_of(parts)) for _, parts in joined]


def songs_across(folder: Folder, names: Names, top: bool) -> list[tuple[Names, Song]] | None:
    """A song for each file name that the sources share. None if the folder is itself one song."""
    found = defaultdict[Names, list[Stem]](list)
    for source, child in folder.children.items():
        label = MIXTURE if is_mixture(source.lower()) else source.lower()
        by_folder = defaultdict[Names, list[Path]](list)
        for inner, path in child.below():
            by_folder[inner].append(path)
        for inner, paths in by_folder.items():
            for name, parts in join_halves(paths, lone=True):
                title = normal(parts[0].path.stem)[: len(name)]
                found[(*inner, _less(title, source))].append(Stem(label, parts))
    songs = join_spellings([((*names, *k), Song("", None, stems)) for k, stems in found.items()])
    shared = sum(len({stem.source for stem in song.stems}) > 1 for _, song in songs)
    most = max(len(child.below()) for child in folder.children.values())
    aligned = 2 * shared > len(songs)
    takes = all(re.fullmatch(r"(take|mic)[ _-]?\d+", key[-1].lower()) for key in found)
    if list(found) == [("",)] or (most == 1 and not (top and aligned)):
        return None
    if not top and (takes or (not aligned and most <= _MOST_TAKES)):
        return None
    if aligned:
        return songs
    return [
        ((*names, *key[:-1], f"{key[-1]} ({stem.source})"), Song("", None, [stem], pooled=True))
        for key, stems in found.items()
        for stem in stems
    ]


def pooled_songs(folder: Folder) -> list[tuple[Names, Song]]:
    """Each file below a source's folder, as a stem of no song."""
    return [
        ((*inner, f"{normal(path.stem)} ({source})"), Song("", None, [stem], pooled=True))
        for source, child in folder.children.items()
        for inner, path in child.below()
        for stem in [Stem(source.lower(), (Part(path),))]
    ]


def _less(title: str, source: str) -> str:
    word = "mix(ture)?" if is_mixture(source.lower()) else re.escape(source)
    return re.sub(rf"^{word}[ _.-]+|[ _.-]+\(?{word}\)?$", "", title, flags=re.IGNORECASE) or title
