"""Clean and noisy recordings in pairs, as in VoiceBank-DEMAND and the DNS Challenge."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from stemloom.datasets.layouts import common
from stemloom.datasets.layouts.base import Listing, Reading, Song, Stem
from stemloom.datasets.splits import settle_dev, split_of
from stemloom.datasets.tracks import Part
from stemloom.datasets.vocabulary import FAMILIES

_ROLE = re.compile("clean|noisy|noise")
_SPEAKER = re.compile(r"^[ps]\d+(?=_\d)|^\d+(?=-\d+-\d+)|reader_\d+")  # VCTK, LibriSpeech, DNS
_SOURCES = {*FAMILIES, "accompaniment", "mixture", "speech", "music"}
Roles = dict[str, list[Path]]  # the clean, noisy and perhaps noise files that belong together


def read(listing: Listing) -> Reading | None:
    folders: dict[Path, list[Path]] = defaultdict(list)
    for path in listing.audio:
        if _ROLE.search(str(path).lower()):
            folders[path.parent].append(path)
    groups = [*_twin_folders(folders, listing.root), *_shared_folders(folders, listing)]
    pairs = [pair for roles in groups for pair in _pairs(roles)]
    grouped = {path for roles in groups for paths in roles.values() for path in paths}
    if not pairs or _are_songs({clean.stem.lower() for clean, _, _ in pairs}, grouped, listing):
        return None
    reading = Reading("clean and noisy pairs", [])
    for clean, noisy, noise in pairs:
        rest = (Part(noise),) if noise else (Part(noisy), Part(clean, sign=-1))
        stems = [Stem("speech", (Part(clean),)), Stem("noise", rest)]
        above = noisy.relative_to(listing.root).parts[:-1]
        reading.songs.append(Song(_name(clean, noisy, above), _split(above), stems, (Part(noisy),)))
    settled = settle_dev({song.split or "train" for song in reading.songs})
    for song in reading.songs:
        song.split = settled.get(song.split, song.split)
    unpaired = grouped - {path for pair in pairs for path in pair if path}
    common.leave_out(reading, sorted(unpaired), "they belong to no one clean and noisy pair")
    if not all(noise for _, _, noise in pairs):
        reading.notes.append("Where no file holds the noise, it is the noisy file less the clean.")
    return common.with_unique_names(reading)


def _twin_folders(folders: dict[Path, list[Path]], root: Path) -> Iterator[Roles]:
    """Folders whose paths differ only by the three words."""
    twins: dict[str, dict[Path, list[str]]] = defaultdict(dict)
    for folder in folders:
        text = str(folder.relative_to(root)).lower()
        twins[_ROLE.sub("\0", text)][folder] = _ROLE.findall(text)
    for words in twins.values():
        # A word that all of them share, as in train-clean-100, tells nothing.
        for column in zip(*words.values(), strict=True):
            if {"clean", "noisy"} <= set(column) and len(set(column)) == len(column):
                yield {role: folders[folder] for role, folder in zip(column, words, strict=True)}
                break


def _shared_folders(folders: dict[Path, list[Path]], listing: Listing) -> Iterator[Roles]:
    """Folders in which every file's name has one of the words."""
    sizes = Counter(path.parent for path in listing.audio) if folders else Counter()
    for folder, paths in folders.items():
        roles: Roles = defaultdict(list)
        for path in paths:
            words = _ROLE.findall(path.stem.lower())
            roles[words[0] if len(words) == 1 else ""].append(path)
        if len(paths) == sizes[folder] and set(roles) - {"noise"} == {"clean", "noisy"}:
            yield roles


def _key(path: Path) -> str:
    stem = path.stem.lower()
    numbered = re.search(r"fileid_\d+", stem)
    return numbered[0] if numbered else re.sub(r"[-_. ]+", "_", _ROLE.sub("", stem)).strip("_")


def _pairs(roles: Roles) -> Iterator[tuple[Path, Path, Path | None]]:
    """Files of the same name, or else the only files of nearly the same name."""
    exact = {(role, path.stem): path for role, paths in roles.items() for path in paths}
    near = defaultdict(list)
    for role, paths in roles.items():
        for path in paths:
            near[role, _key(path)].append(path)

    def partner(role: str, noisy: Path) -> Path | None:
        key = _key(noisy)
        # One clean file may serve several noisy ones, but one noise file cannot.
        sure = len(near[role, key]) == 1 and (role == "clean" or len(near["noisy", key]) == 1)
        return exact.get((role, noisy.stem)) or (near[role, key][0] if sure else None)

    for noisy in roles["noisy"]:
        clean = partner("clean", noisy)
        if clean:
            yield clean, noisy, partner("noise", noisy)


def _are_songs(names: set[str], grouped: set[Path], listing: Listing) -> bool:
    """Songs or takes may be called Clean and Noisy. Then files have the names of sources."""
    elsewhere = {path.stem.lower() for path in listing.audio if path not in grouped}
    if (names | elsewhere) & _SOURCES:
        return True
    return names <= elsewhere - {"clean"} and not any(re.search(r"\d", name) for name in names)


def _split(folders: tuple[str, ...]) -> str | None:
    words = re.split(r"[^a-z0-9]+", _ROLE.sub(" ", " ".join(folders).lower()))
    return next(filter(None, map(split_of, reversed(words))), None)


def _name(clean: Path, noisy: Path, above: tuple[str, ...]) -> str:
    name = _key(clean) if _ROLE.search(clean.stem.lower()) else clean.stem
    if not name:  # <track>/clean.wav
        name = common.folder_name(clean.parent)
    elif clean.parent != noisy.parent and above[-1] == clean.parent.name and not _split(above[-1:]):
        return f"{above[-1]} - {name}"  # clean/<speaker>/<name>.wav
    speaker = _SPEAKER.search(name) or _SPEAKER.search(noisy.stem)
    return f"{speaker[0]} - {name}" if speaker else name
