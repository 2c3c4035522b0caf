"""LibriMix, WHAM! and WHAMR! for enhancement: `<split>/{s1,noise,mix_single}/<name>.wav`."""

import re
from collections import defaultdict
from pathlib import Path

from stemloom.datasets.layouts import common
from stemloom.datasets.layouts.base import Listing, Reading, Song, Stem
from stemloom.datasets.tracks import Part

_ROOMS = ("", "_reverb", "_anechoic")  # in order of preference
_FOLDER = re.compile(r"noise|(s\d+|mix_(single|both|clean))(_reverb|_anechoic)?")
_SPEAKER = re.compile(r"\d+(?=-\d+-\d+_)|\w{3}(?=\w{5}_-?\d)")  # LibriSpeech's, then WSJ0's
Kinds = dict[str, dict[str, Path]]  # the files in each folder of a split


def read(listing: Listing) -> Reading | None:
    found: dict[Path, Kinds] = defaultdict(dict)
    inside = (path for path in listing.audio if _FOLDER.fullmatch(path.parent.name))
    for folder, files in common.by_folder(inside).items():
        found[folder.parent][folder.name] = files
    splits = {folder: kinds for folder, kinds in found.items() if _room(kinds) is not None}
    if not splits:
        return None
    plain = all(_room(kinds) == "" for kinds in splits.values())
    reading = Reading("LibriMix or WHAM!" if plain else "WHAMR!", [])
    variants = {folder: folder if folder == listing.root else folder.parent for folder in splits}
    trainable = {variants[f] for f in splits if common.folder_split(f, listing.root) == "train"}
    ranked = sorted(
        set(variants.values()),
        key=lambda v: (v not in trainable, v.parent.name != "wav16k", v.name != "min", v),
    )
    chosen = common.choose_variant(reading, listing.root, ranked)
    for folder, kinds in splits.items():
        if variants[folder] == chosen:
            _add_split(reading, kinds, common.folder_split(folder, listing.root))
        else:
            for files in kinds.values():
                common.leave_out(reading, files.values(), common.OTHER_VARIANT)
    reading.notes.append("The speech is the first speaker's, as in the mix_single task.")
    return common.with_unique_names(reading)


def _room(kinds: Kinds) -> str | None:
    """The ending of the folders to use, or None if these are no split of such a dataset."""
    if "noise" not in kinds or not any(kind.startswith("mix_") for kind in kinds):
        return None
    return next((room for room in _ROOMS if f"s1{room}" in kinds), None)


def _add_split(reading: Reading, kinds: Kinds, split: str | None) -> None:
    room = _room(kinds)
    speech = kinds[f"s1{room}"]
    noise = kinds["noise"]
    mixes = kinds.get(f"mix_single{room}", {})
    paired = speech.keys() & noise.keys()
    for name in sorted(paired):
        stems = [Stem("speech", (Part(speech[name]),)), Stem("noise", (Part(noise[name]),))]
        speaker = _SPEAKER.match(name)
        title = f"{speaker[0]} - {name}" if speaker else name
        mixture = (Part(mixes[name]),) if name in mixes else ()
        reading.songs.append(Song(title, split, stems, mixture))
    for kind, files in kinds.items():
        if kind in (f"s1{room}", "noise", f"mix_single{room}"):
            alone = (path for name, path in files.items() if name not in paired)
            common.leave_out(reading, alone, "their speech or noise file is absent")
        elif kind.startswith(("s1_", "mix_single")):
            reason = "the reverberant speech is used; move the s1_reverb folders away to use these"
            common.leave_out(reading, files.values(), reason)
        else:
            common.leave_out(reading, files.values(), "they hold speakers other than the first")
