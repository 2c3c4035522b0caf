"""The names that a stem file gives its streams."""

import json
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

MUSDB_STREAMS = ("mixture", "drums", "bass", "other", "vocals")
_MAX_BOX = 1 << 20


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
