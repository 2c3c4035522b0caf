"""Which files are audio, as far as their names tell, and what a stem file calls its streams."""

import json
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

MUSDB_STREAMS = ("mixture", "drums", "bass", "other", "vocals")
_MAX_BOX = 1 << 20


def _suffixes(names: str) -> set[str]:
    return {f".{name}" for name in names.split()}


AUDIO_SUFFIXES = _suffixes(
    "wav wave bwf rf64 w64 aif aiff aifc caf au snd voc sph flac alac ape wv tta tak shn dsf dff "
    "ogg oga opus spx mp3 mp2 mpa mpga mpc aac adts m4a m4b m4r mp4 mka weba wma ac3 eac3 ec3 dts "
    "thd mlp amr awb 3ga ra"
)
# In a folder to separate, videos count too. In a dataset they are no stems.
INPUT_SUFFIXES = AUDIO_SUFFIXES | _suffixes(
    "avi m4v mkv mov webm wmv asf flv ogv mpg mpeg vob ts mts m2ts mxf 3gp 3g2"
)
# What lies beside audio and is plainly something else.
OTHER_SUFFIXES = _suffixes(
    "jpg jpeg png gif bmp webp tif tiff svg pdf txt md rtf doc docx nfo log cue lrc srt vtt m3u "
    "m3u8 pls json yaml yml toml xml html csv tsv ini db url md5 sfv ffp accurip asd reapeaks pkf "
    "sfk mid midi py sh safetensors"
)


def is_stem_file(path: Path) -> bool:
    return path.name.lower().endswith((".stem.mp4", ".stem.m4a"))


def base_name(path: Path) -> str:
    """The file's name without its extension; `.stem.mp4` counts as one extension."""
    return Path(path.stem).stem if is_stem_file(path) else path.stem


def stream_names(path: Path) -> tuple[str, ...]:
    """The master, then the labels in Native Instruments' `stem` box, or else MUSDB18's order."""
    with path.open("rb") as file:
        start = 0
        end = file.seek(0, 2)
        for wanted in (b"moov", b"udta", b"stem"):
            found = (span for name, span in _boxes(file, start, end) if name == wanted)
            start, end = next(found, (0, 0))
        file.seek(start)
        content = file.read(min(end - start, _MAX_BOX))
    with suppress(ValueError, KeyError, TypeError):
        names = [str(stem["name"]).strip() for stem in json.loads(content.rstrip(b"\0"))["stems"]]
        if names and all(names):
            return (MUSDB_STREAMS[0], *names)
    return MUSDB_STREAMS


def _boxes(file: BinaryIO, place: int, end: int) -> Iterator[tuple[bytes, tuple[int, int]]]:
    """Each MP4 box's name, and where its content starts and ends."""
    while place + 8 <= end:
        file.seek(place)
        length, name, large = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\0"))
        head, length = (16, large) if length == 1 else (8, length or end - place)
        if length < head:
            return
        yield name, (place + head, min(place + length, end))
        place += length
