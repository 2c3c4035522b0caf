"""MIR-1K: `Wavfile/<singer>_<song>_<clip>.wav`, with the voice alone in the right channel."""

import re
from pathlib import Path

from stemloom.datasets.layouts import common
from stemloom.datasets.layouts.base import Listing, Reading, Song, Stem
from stemloom.datasets.tracks import Part

_CLIP = re.compile(r"[A-Za-z]+_\d+_\d+")
_WHOLE = re.compile(r"[A-Za-z]+_\d+")


def read(listing: Listing) -> Reading | None:
    clips = _files(listing, "wavfile", _CLIP)
    whole = _files(listing, "undividedwavfile", _WHOLE)
    if not clips and not whole:
        return None
    reading = Reading("MIR-1K", [])
    for path in clips or whole:
        stems = [
            Stem("accompaniment", (Part(path, channel=0),)),
            Stem("vocals", (Part(path, channel=1),)),
        ]
        split = common.folder_split(path.parent.parent, listing.root)
        reading.songs.append(Song(f"{path.stem.split('_')[0]} - {path.stem}", split, stems))
    if clips:
        common.leave_out(reading, whole, "they repeat the clips whole")
    reading.notes.append("The left channel is taken as accompaniment and the right as vocals.")
    return common.with_unique_names(reading)


def _files(listing: Listing, folder: str, name: re.Pattern[str]) -> list[Path]:
    return [
        path
        for path in listing.audio
        if name.fullmatch(path.stem) and common.folder_name(path.parent).lower() == folder
    ]
