"""A dataset's audio as a tree of folders for each split, less the folders that mean nothing."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

from stemloom.audio.names import is_stem_file
from stemloom.datasets.layouts.base import Listing, Song, normal
from stemloom.datasets.splits import settle_dev, split_of, split_within
from stemloom.datasets.vocabulary import is_container, is_mixture
from stemloom.support.spelling import words

Names = tuple[str, ...]
ARTIST_OR_SPLIT = "Train"  # an artist, if none of the folders beside it names a split


@dataclass
class Folder:
    files: list[Path] = field(default_factory=list)
    children: dict[str, "Folder"] = field(default_factory=dict)

    def below(self, names: Names = ()) -> list[tuple[Names, Path]]:
        """Every file at any depth, with the folders that lead to it."""
        found = [(names, path) for path in self.files]
        return found + [x for name, c in self.children.items() for x in c.below((*names, name))]

    def at(self, names: Names) -> "Folder":
        return self.children.setdefault(names[0], Folder()).at(names[1:]) if names else self


@dataclass
class Branch:
    split: str | None
    title: str  # of the split's folder, or of the dataset's
    folder: Folder


def branches(listing: Listing) -> list[Branch]:
    """One for each split's folder, and one for all that lies in none."""
    by_folder = defaultdict[Names, list[Path]](list)
    depth = len(listing.root.parts)
    for path in listing.audio:
        by_folder[path.parts[depth:-1]].append(path)
    splits = _split_folders(by_folder)
    placed = []
    split_by_title = dict[str, str | None]()
    flat = all(len(names) < 2 for names in by_folder) and len(by_folder) > 1  # all are songs
    for names, paths in by_folder.items():
        level = next((n for n in range(len(names)) if names[: n + 1] in splits), None)
        title = "" if level is None else names[level]
        split_by_title[title] = None if level is None else splits[names[: level + 1]]
        rest = names if level is None else names[:level] + names[level + 1 :]
        placed.append((title, tuple(map(normal, rest if flat else _meaningful(rest))), paths))
    levels = zip(*(names for _, names, _ in placed), strict=False)
    shared = [level[0] for level in takewhile(lambda level: len(set(level)) == 1, levels)]
    if splits and len({names for _, names, _ in placed}) == 1:  # the one song of each split
        shared = shared[:-1]
    trees = defaultdict[str, Folder](Folder)
    for title, names, paths in placed:
        trees[title].at(names[len(shared) :]).files += paths
    meant = settle_dev(set(split_by_title.values()))
    own = shared[-1] if shared else normal(listing.root.resolve().name)
    return [
        Branch(meant[split_by_title[title]], title or own, tree) for title, tree in trees.items()
    ]


def join_spellings(songs: list[tuple[Names, Song]]) -> list[tuple[Names, Song]]:
    """Names that differ only in case or punctuation are one song's, unless they share a source."""
    alike = defaultdict[object, list[tuple[Names, Song]]](list)
    for names, song in songs:
        alike[tuple(map(words, names))].append((names, song))
    joined = []
    for group in alike.values():
        sources = [source for _, song in group for source in {stem.source for stem in song.stems}]
        if len(group) == 1 or len(set(sources)) < len(sources) or any(s.pooled for _, s in group):
            joined += group
            continue
        usual, _ = max(group, key=lambda each: len(each[1].stems))
        stems = [stem for _, song in group for stem in song.stems]
        spellings = tuple("/".join(names) for names, _ in group)
        joined.append((usual, Song("", None, stems, spellings=spellings)))
    return joined


def _split_folders(by_folder: dict[Names, list[Path]]) -> dict[Names, str]:
    """A folder of stems among other songs is a song, even if it is called Test."""
    folders = {names[: n + 1] for names in by_folder for n in range(len(names))}
    parents = {names[:-1] for names in folders}
    among_songs = {names[:-1] for names in folders if not split_of(names[-1])}
    exact = Counter(names[:-1] for names in folders if split_of(names[-1], exact=True))
    splits = {}
    mentioned = defaultdict[Names, dict[Names, str | None]](dict)
    for names in folders:
        stems = names not in parents and not all(map(is_stem_file, by_folder[names]))
        song = stems and names[:-1] in among_songs and exact[names[:-1]] < 2
        split = split_of(names[-1], exact=stems)
        if split and not song:
            splits[names] = split
        mentioned[names[:-1]][names] = None if stems else split_within(names[-1])
    for siblings in mentioned.values():  # such as musdb_train and musdb_test
        told = {names: split for names, split in siblings.items() if split}
        if len(set(told.values())) > 1 and 2 * len(told) > len(siblings):
            splits = told | splits
        named = [names for names in siblings if names in splits]
        if len(siblings) > 1 and [names[-1] for names in named] == [ARTIST_OR_SPLIT]:
            del splits[named[0]]
    return splits


def _meaningful(names: Names) -> Names:
    """Less such as `Stems` and `<song>_STEMS`, and DSD100's `Sources` and `Mixtures`."""
    kept: list[str] = []
    for level, name in enumerate(names):
        own = name.lower().removeprefix(kept[-1].lower() if kept else "").strip(" _-")
        if not is_container(own) and not (is_mixture(own) and level < len(names) - 1):
            kept.append(name)
    return tuple(kept)
