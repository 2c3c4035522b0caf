"""LibriMix, WHAM!, WHAMR! and wsj0-2mix: `<split>/{s1,s2,noise,mix_both}/<name>.wav`.

They are read for enhancement, as one speaker and the noise, unless speakers are asked for or there
is no noise.
"""

import re
from collections import defaultdict
from pathlib import Path

from stemloom.datasets.layouts import common
from stemloom.datasets.layouts.base import Listing, Reading, Song, Stem
from stemloom.datasets.speakers import speaker_name
from stemloom.datasets.tracks import Part

_ROOMS = ("", "_reverb", "_anechoic")  # in order of preference
_FOLDER = re.compile(r"noise|mix|(s\d+|mix_(single|both|clean))(_reverb|_anechoic)?")
_SPEAKER = re.compile(r"\d+(?=-\d+-\d+_)|\w{3}(?=\w{5}_-?\d)")  # LibriSpeech's, then WSJ0's
_FIRST_ONLY = (
    "The speech is the first speaker's, as in the mix_single task. The recipe speakers, or "
    "'layout: speakers' in a sources.yaml, reads them all."
)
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
    title = "wsj0-2mix" if all("mix" in kinds for kinds in splits.values()) else "LibriMix or WHAM!"
    reading = Reading(title if plain else "WHAMR!", [])
    everyone = listing.speakers or not any("noise" in kinds for kinds in splits.values())
    variants = {folder: folder if folder == listing.root else folder.parent for folder in splits}
    trainable = {variants[f] for f in splits if common.folder_split(f, listing.root) == "train"}
    ranked = sorted(
        set(variants.values()),
        key=lambda v: (v not in trainable, v.parent.name != "wav16k", v.name != "min", v),
    )
    chosen = common.choose_variant(reading, listing.root, ranked)
    for folder, kinds in splits.items():
        if variants[folder] == chosen:
            _add_split(reading, kinds, common.folder_split(folder, listing.root), everyone)
        else:
            for files in kinds.values():
                common.leave_out(reading, files.values(), common.OTHER_VARIANT)
    if not everyone:
        reading.notes.append(_FIRST_ONLY)
    return common.with_unique_names(reading)


def _room(kinds: Kinds) -> str | None:
    """The ending of the folders to use, or None if these are no split of such a dataset."""
    noisy = "noise" in kinds and any(kind.startswith("mix_") for kind in kinds)
    if not noisy and ("noise" in kinds or not any(kind.startswith("mix") for kind in kinds)):
        return None
    rooms = (room for room in _ROOMS if f"s1{room}" in kinds and (noisy or f"s2{room}" in kinds))
    return next(rooms, None)


def _folders(kinds: Kinds, everyone: bool) -> tuple[dict[str, str], str]:
    """The folder of each source, and that of their mixture."""
    room = _room(kinds)
    if not everyone:
        return {"speech": f"s1{room}", "noise": "noise"}, f"mix_single{room}"
    folders = {speaker_name(n): f"s{n}{room}" for n in range(1, 10) if f"s{n}{room}" in kinds}
    clean = f"mix_clean{room}"
    if "noise" in kinds and (f"mix_both{room}" in kinds or clean not in kinds):
        return folders | {"noise": "noise"}, f"mix_both{room}"
    return folders, clean if clean in kinds else "mix"


def _add_split(reading: Reading, kinds: Kinds, split: str | None, everyone: bool) -> None:
    folders, mixed = _folders(kinds, everyone)
    mixes = kinds.get(mixed, {})
    whole = set.intersection(*(set(kinds.get(folder, ())) for folder in folders.values()))
    for name in sorted(whole):
        stems = [Stem(source, (Part(kinds[own][name]),)) for source, own in folders.items()]
        speaker = _SPEAKER.match(name)
        title = f"{speaker[0]} - {name}" if speaker else name
        mixture = (Part(mixes[name]),) if name in mixes else ()
        reading.songs.append(Song(title, split, stems, mixture))
    used = [*folders.values(), mixed]
    reverberant = {kind.replace("_reverb", "_anechoic") for kind in used}
    for kind, files in kinds.items():
        if kind in used:
            alone = (path for name, path in files.items() if name not in whole)
            common.leave_out(reading, alone, "their speech or noise file is absent")
        elif kind in reverberant:
            reason = "the reverberant speech is used; move the s1_reverb folders away to use these"
            common.leave_out(reading, files.values(), reason)
        elif everyone:
            common.leave_out(reading, files.values(), f"they belong to another task than {mixed}")
        else:
            common.leave_out(reading, files.values(), "they hold speakers other than the first")
