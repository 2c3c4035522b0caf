"""Divide and Remaster, v2 and v3: `<split>/<number>/{speech,music,sfx}.wav` and their mix."""

from collections import Counter
from pathlib import Path

from stemloom.datasets.layouts import common
from stemloom.datasets.layouts.base import Listing, Reading, Song, Stem
from stemloom.datasets.tracks import Part

_HALVES = ("sfx_fg", "sfx_bg")
_NAMES = {"mix", "mixture", "speech", "music", "sfx", *_HALVES}


def read(listing: Listing) -> Reading | None:
    if not any(path.name.startswith("sfx") for path in listing.audio):
        return None
    folders = common.by_folder(listing.audio)
    clips = {folder: files for folder, files in folders.items() if _NAMES & set(files)}
    if not all(common.folder_name(f).isdigit() and set(clips[f]) <= _NAMES for f in clips):
        return None
    # Numbered folders of these three sources may be anybody's.
    if not any(
        _sources(files) and ({"mix", *_HALVES} & set(files) or len(folder.name) == 6)
        for folder, files in clips.items()
    ):
        return None
    reading = Reading("DnR", [])
    variants = {folder: _variant(folder, listing.root) for folder in clips}
    sizes = Counter(variants.values())
    ranked = sorted(sizes, key=lambda v: (-sizes[v], "multi" not in v.name, v))
    chosen = common.choose_variant(reading, listing.root, ranked)
    for folder, files in clips.items():
        names = _sources(files)
        if variants[folder] != chosen:
            common.leave_out(reading, files.values(), common.OTHER_VARIANT)
        elif names:
            stems = [Stem(name.split("_")[0], (Part(files[name]),), (name,)) for name in names]
            mix = files.get("mixture") or files.get("mix")
            split = common.folder_split(folder.parent, listing.root)
            name = common.folder_name(folder)
            reading.songs.append(Song(name, split, stems, (Part(mix),) if mix else ()))
            for spare in {"sfx", *_HALVES} & set(files) - set(names):
                reading.left_out[files[spare]] = "sfx is the sum of sfx_fg and sfx_bg"
        else:
            common.leave_out(reading, files.values(), "their clips lack speech, music or sfx")
    return common.with_unique_names(reading)


def _sources(files: dict[str, Path]) -> tuple[str, ...]:
    """The finest files that make up the mixture, or none if one is missing."""
    names = ("speech", "music", *(_HALVES if set(_HALVES) <= set(files) else ["sfx"]))
    return names if set(names) <= set(files) else ()


def _variant(clip: Path, root: Path) -> Path:
    if clip == root:
        return root
    return clip.parent.parent if common.folder_split(clip.parent, root) else clip.parent
