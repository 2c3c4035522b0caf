"""MoisesDB: `<song id>/data.json` describes the files `<song id>/<stem>/<file id>.wav`."""

import re
from pathlib import Path

from pydantic import BaseModel, Field

from stemloom.datasets.layouts import common
from stemloom.datasets.layouts.base import Listing, Reading, Song, Stem
from stemloom.datasets.tracks import Part

_OWN_SOURCE = {"vocals", "bass", "drums"}
_STEMS = _OWN_SOURCE | {"guitar", "piano", "percussion", "wind", "bowed_strings"}
_STEMS |= {"other", "other_keys", "other_plucked"}
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


class _Recording(BaseModel):
    id: str
    instrument: str = Field(alias="trackType")
    has_bleed: bool | None = None


class _Group(BaseModel):
    name: str = Field(alias="stemName")
    tracks: list[_Recording]


class _Data(BaseModel, coerce_numbers_to_str=True):
    artist: str | None = None
    song: str | None = None
    stems: list[_Group]


def read(listing: Listing) -> Reading | None:
    described = [path for path in listing.others if path.name == "data.json"]
    folders = common.by_folder(listing.audio) if described else {}
    with_stems = {folder.parent for folder in folders if folder.name in _STEMS}
    if not any(_is_of_moisesdb(listing, path) for path in described if path.parent in with_stems):
        return None
    reading = Reading("MoisesDB", [])
    song_folders = {folder.parent for folder in folders}
    absent: list[Path] = []
    unknown = []
    bleeding = []
    for path in described:
        if path.parent not in song_folders and not _UUID.fullmatch(path.parent.name):
            continue
        data = common.metadata(listing, path, _Data)
        title = data.song or common.folder_name(path.parent)
        song = Song(f"{data.artist} - {title}" if data.artist else title, None)
        song.split = common.folder_split(path.parent.parent, listing.root)
        song.stems = _stems(data, path.parent, folders, absent)
        if song.stems:
            reading.songs.append(song)
        unknown += [group.name for group in data.stems if group.name not in _STEMS]
        if any(track.has_bleed for group in data.stems for track in group.tracks):
            bleeding.append(song.name)
    used = {stem.parts[0].path for song in reading.songs for stem in song.stems}
    common.leave_out(
        reading, (p for p in listing.audio if p not in used), "no data.json lists them"
    )
    common.note(reading, common.ABSENT, (path.relative_to(listing.root) for path in absent))
    common.note(reading, common.UNKNOWN, unknown)
    common.note(reading, "Songs whose stems are marked as having bleed are used too", bleeding)
    return common.with_unique_names(reading)


def _is_of_moisesdb(listing: Listing, path: Path) -> bool:
    return bool(_UUID.fullmatch(path.parent.name)) or b'"stemName"' in listing.read(path)


def _stems(
    data: _Data, folder: Path, folders: dict[Path, dict[str, Path]], absent: list[Path]
) -> list[Stem]:
    stems = {}  # by file, as a group may be listed twice
    for group in data.stems:
        source = group.name if group.name in _OWN_SOURCE else "other"
        for track in group.tracks:
            path = folders.get(folder / group.name, {}).get(track.id)
            if path:
                stems[path] = Stem(source, (Part(path),), (group.name, track.instrument))
            else:
                absent.append(folder / group.name / track.id)
    return list(stems.values())
