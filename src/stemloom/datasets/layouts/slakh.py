"""Slakh2100: `TrackNNNNN/metadata.yaml` names the instruments in `TrackNNNNN/stems/SNN.flac`."""

import re
from pathlib import Path

from pydantic import BaseModel

from stemloom.datasets.layouts import common
from stemloom.datasets.layouts.base import Listing, Reading, Song, Stem
from stemloom.datasets.tracks import Part

_OWN_SOURCE = {"bass", "drums"}  # of MUSDB18's four, as it has no vocals
_UNLISTED = "no metadata.yaml lists them"
_ORIGINAL_SONGS = 2100


class _Entry(BaseModel):
    inst_class: str
    midi_program_name: str = ""
    is_drum: bool = False
    audio_rendered: bool = True


class _Data(BaseModel):
    stems: dict[str, _Entry]


def read(listing: Listing) -> Reading | None:
    described = {path.parent: path for path in listing.others if path.name == "metadata.yaml"}
    folders = common.by_folder(listing.audio) if described else {}
    tracks = [
        folder.parent
        for folder, files in folders.items()
        if folder.name == "stems" and any(re.fullmatch(r"S\d\d+", name) for name in files)
    ]
    if not any(folder in described for folder in tracks):
        return None
    reading = Reading("Slakh2100", [])
    absent: list[Path] = []
    for folder in tracks:
        files = dict(folders[folder / "stems"])
        mix = folders.get(folder, {}).get("mix")
        everything = [*files.values(), *([mix] if mix else [])]
        if folder.parent.name == "omitted" and listing.root in folder.parent.parents:
            common.leave_out(reading, everything, "Slakh omits them for repeating other songs")
            continue
        if folder not in described:
            common.leave_out(reading, everything, _UNLISTED)
            continue
        song = Song(common.folder_name(folder), common.folder_split(folder.parent, listing.root))
        entries = common.metadata(listing, described[folder], _Data).stems
        lost = [key for key, entry in entries.items() if entry.audio_rendered and key not in files]
        absent += [(folder / "stems" / key).relative_to(listing.root) for key in lost]
        song.stems = [
            _stem(entry, files.pop(key)) for key, entry in entries.items() if key in files
        ]
        common.leave_out(reading, files.values(), _UNLISTED)
        if mix and (lost or files):
            reading.left_out[mix] = "some of the stems that they sum are absent or not listed"
        elif mix:
            song.mixture = (Part(mix),)
        if song.stems:
            reading.songs.append(song)
    common.note(reading, common.ABSENT, absent)
    if len(reading.songs) == _ORIGINAL_SONGS:
        reading.notes.append("Slakh's first release repeats songs across splits. Prefer 'redux'.")
    return common.with_unique_names(reading)


def _stem(entry: _Entry, path: Path) -> Stem:
    family = "Drums" if entry.is_drum else entry.inst_class.removesuffix(" (continued)")
    source = family.lower() if family.lower() in _OWN_SOURCE else "other"
    # The program number of a drum track is a kit, whatever instrument it would name elsewhere.
    program = [] if entry.is_drum or not entry.midi_program_name else [entry.midi_program_name]
    return Stem(source, (Part(path),), (family, *program))
