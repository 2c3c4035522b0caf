"""The layouts that people make themselves, and MUSDB18 and DSD100, which are among them."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from stemloom.audio.names import base_name, is_stem_file
from stemloom.datasets.layouts.base import Listing, Reading, Song, Stem, normal
from stemloom.datasets.layouts.common import note
from stemloom.datasets.layouts.file_names import join_halves, names_of, split_name, stems_of
from stemloom.datasets.layouts.per_source import (
    has_source_folders,
    names_a_source,
    pooled_songs,
    songs_across,
    stems_in,
)
from stemloom.datasets.layouts.tree import (
    ARTIST_OR_SPLIT,
    Branch,
    Folder,
    Names,
    branches,
    join_spellings,
)
from stemloom.datasets.tracks import MIXTURE, Part
from stemloom.datasets.vocabulary import RESTS, is_mixture

PER_SONG = "a folder per song"
SONGS = "songs"  # the names of that layout, and of a folder per source, in `sources.yaml`
SOURCES = "sources"
POOL = "train-pool"  # it has a folder per source, even of one source alone


def read(listing: Listing) -> Reading:
    reader = _Reader(listing)
    trees = branches(listing)
    for branch in trees:
        if branch.split or len(trees) == 1:
            reader.read(branch)
        else:
            reader.leave(
                (path for _, path in branch.folder.below()), "they are in no split's folder"
            )
    layout = ", and ".join(reader.forms) or PER_SONG
    reading = Reading(layout, _named(reader.found), reader.left_out, guessed=True)
    if any(ARTIST_OR_SPLIT in names[:-1] and not branch.split for branch, names, _ in reader.found):
        reading.notes.append(
            f"'{ARTIST_OR_SPLIT}' is read as an artist, since no folder beside it names a split. "
            "If it is the split, write it in small letters."
        )
    respelt = (" = ".join(song.spellings) for song in reading.songs if song.spellings)
    note(reading, "Names that differ only in case or punctuation are taken for one song", respelt)
    return reading


class _Reader:
    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self.left_out = dict[Path, str]()
        self.found: list[tuple[Branch, Names, Song]] = []
        self.forms: dict[str, None] = {}

    def leave(self, paths: Iterable[Path], reason: str) -> None:
        self.left_out |= dict.fromkeys(paths, reason)

    def read(self, branch: Branch) -> None:
        self.branch = branch
        self.songs = list[tuple[Names, Song]]()
        if branch.title == POOL:
            self._add("pools of stems", pooled_songs(branch.folder))
        else:
            self._folder(branch.folder, ())
        self.found += [(branch, names, song) for names, song in join_spellings(self.songs)]

    def _add(self, form: str, songs: list[tuple[Names, Song]]) -> None:
        self.songs += songs
        self.forms |= {form: None} if songs else {}

    def _folder(self, folder: Folder, names: Names) -> None:
        self._stem_files(folder, names)
        _give_mixtures_to_their_songs(folder)
        if names:
            _take_in_the_stems(folder)
        layout = self.listing.layout
        if layout:
            by_source = layout == SOURCES and len(folder.children) > 1
        else:
            by_source = has_source_folders(folder, not names, self.listing.declared)
        if by_source:
            songs = songs_across(folder, names, top=not names)
            if songs is None:
                return self._song(folder, names, list(folder.children))
            self._add("pools of stems" if songs[0][1].pooled else "a folder per source", songs)
            return self.leave(folder.files, "they lie beside the folders of the sources")
        flat = [] if names or layout else _flat_songs(folder.files)
        if flat:
            self._add("the song and the source in each file's name", flat)
        elif folder.files and (not folder.children or _is_song(folder, top=not names)):
            return self._song(folder, names, list(filter(names_a_source, folder.children)))
        else:
            self.leave(folder.files, "they lie beside the folders of the songs")
        for name, child in folder.children.items():
            self._folder(child, (*names, name))
        return None

    def _song(self, folder: Folder, names: Names, sources: list[str]) -> None:
        title = (names or [self.branch.title])[-1]
        stems = stems_of(folder.files, [title, *title.split(" - ")[1:], " ".join(names)])
        for name, child in folder.children.items():
            if name in sources:
                stems += stems_in(name, child)
            else:
                self.leave((path for _, path in child.below()), "they lie below a song's own stems")
        self._add(PER_SONG, [(names or (title,), Song("", None, stems))])

    def _stem_files(self, folder: Folder, names: Names) -> None:
        for path in filter(is_stem_file, folder.files):
            name = normal(base_name(path))
            if name in folder.children:
                self.leave([path], "each of these songs is there as a folder too")
                continue
            labels = [label.lower() for label in self.listing.stream_names(path)]
            usual = {"vox": "vocals", "vocal": "vocals"}
            stems = [Stem(usual.get(x, x), (Part(path, n),), (x,)) for n, x in enumerate(labels)]
            self._add("a stem file per song", [((*names, name), Song("", None, stems))])
        folder.files = [path for path in folder.files if not is_stem_file(path)]


def _is_song(folder: Folder, top: bool) -> bool:
    """Of a folder with both files and folders: whether the files are stems, and not strays."""
    named = sum(names_a_source(split_name(path.stem)[1]) for path in folder.files)
    inner = [name for name in folder.children if not names_a_source(name)]
    if top:
        return named > 1 and not inner
    return not inner or named > 1 or (len(folder.files) > 1 and len(inner) == 1)


def _give_mixtures_to_their_songs(folder: Folder) -> None:
    """`<song>.wav` or `mixtures/<song>.wav`, beside the folder `<song>`."""
    holders = [name for name in folder.children if is_mixture(name.lower())]
    for holder in [folder, *(folder.children[name] for name in holders)]:
        own = {
            path
            for path in holder.files
            if normal(path.stem) in folder.children and not names_a_source(path.stem)
        }
        for path in sorted(own):
            folder.children[normal(path.stem)].files.append(path)
        holder.files = [path for path in holder.files if path not in own]
    folder.children = {name: c for name, c in folder.children.items() if c.files or c.children}


def _take_in_the_stems(folder: Folder) -> None:
    """A song's folder with only its mixes in it, and one folder of any name with its stems."""
    labels = [split_name(path.stem)[1] for path in folder.files]
    if labels and all(is_mixture(label) or label in RESTS for label in labels):
        name, child = next(iter(folder.children.items()), ("", Folder()))
        if len(folder.children) == 1 and not child.children and not names_a_source(name):
            folder.files = folder.files + child.files
            folder.children = {}


def _flat_songs(paths: list[Path]) -> list[tuple[Names, Song]]:
    songs = defaultdict[str, list[Stem]](list)
    for name, parts in join_halves(paths):
        song, label = split_name(normal(parts[0].path.stem)[: len(name)])
        songs[song].append(Stem(MIXTURE if is_mixture(label) else label, parts, names_of(parts)))
    joined = join_spellings([((song,), Song("", None, stems)) for song, stems in songs.items()])
    several = sum(len(song.stems) > 1 for _, song in joined)
    if "" in songs or 2 * several <= len(joined) or len(joined) < 2:
        return []
    return joined


def _named(found: list[tuple[Branch, Names, Song]]) -> list[Song]:
    """A song is named by its folders, and by its split's folder too if that tells it apart."""
    counts = Counter((branch.split, names) for branch, names, _ in found)
    songs = []
    for branch, names, song in found:
        name = " - ".join(names)
        if counts[branch.split, names] > 1:
            name += f" ({branch.title})"
        songs.append(replace(song, name=name, split=branch.split))
    return songs
