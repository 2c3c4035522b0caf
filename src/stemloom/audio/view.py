"""Stretches of a file, shown to a decoder as a file of their own."""

import io
import os
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import BinaryIO, Literal

Piece = range | bytes  # of the file, or put in
# `open` is a file whose writer could not go back to fill in its length.
State = Literal["whole", "cut", "open"]


@dataclass
class Structure:
    """Where a file's audio lies. Each link is a stream that is decoded on its own."""

    state: State = "whole"
    links: list[list[Piece]] = field(default_factory=list)  # none: the file as it is
    notes: list[str] = field(default_factory=list)
    demuxer: str | None = None  # FFmpeg's, if it must be that one
    origin: int = 0  # where the tags or the audio begin, after any stray bytes
    shift: int = 0  # bits by which 32-bit samples stand too low

    def add(self, start: int, stop: int) -> None:
        """Extend the last link."""
        link = self.links[-1]
        if link and isinstance(link[-1], range) and link[-1].stop == start:
            link[-1] = range(link[-1].start, stop)
        else:
            link.append(range(start, stop))

    def passed_over(self, count: int) -> None:
        if count:
            self.notes.append(f"{count} bytes that are no audio were passed over.")


class View(io.RawIOBase):
    """It has a position of its own, so several can share one file."""

    def __init__(self, file: BinaryIO, pieces: Sequence[Piece] = ()) -> None:
        self._file = file
        self._place = 0
        self._pieces = pieces or [range(os.fstat(file.fileno()).st_size)]
        self._starts = [0, *accumulate(map(len, self._pieces))]
        self.size = self._starts[-1]

    def at(self, start: int, count: int) -> bytes:
        """Fewer than `count` bytes only at the end."""
        stop = min(start + count, self.size)
        data = b""
        while (place := start + len(data)) < stop:
            index = bisect_right(self._starts, place) - 1
            part = self._pieces[index][place - self._starts[index] : stop - self._starts[index]]
            if isinstance(part, range):
                part = os.pread(self._file.fileno(), len(part), part.start)
            if not part:
                break
            data += part
        return data

    def padded(self, start: int, count: int) -> bytes:
        return self.at(start, count).ljust(count, b"\0")

    def find(self, mark: bytes, start: int, step: int = 4096) -> int:
        """The size, if it is not found."""
        for place in range(start, self.size, step):
            found = self.at(place, step + len(mark)).find(mark)
            if found >= 0:
                return place + found
        return self.size

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = self.at(self._place, len(buffer))
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        self._place = max(0, offset + (0, self._place, self.size)[whence])
        return self._place

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True
