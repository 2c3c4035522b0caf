"""Whether a file is as long as its own structure says. Decoders read a cut file in silence."""

import struct
from collections.abc import Callable
from typing import BinaryIO, Literal

# `open` is a file whose writer could not go back to fill in its length.
State = Literal["whole", "cut", "open"]

_MAX_CHUNKS = 10_000
_MP3_KBITS = {
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}


def examine(file: BinaryIO) -> State:
    """A format that records no length counts as whole. FLAC's is checked as it is decoded."""
    size = file.seek(0, 2)

    def read(start: int, count: int) -> bytes:
        file.seek(min(start, size))
        return file.read(count).ljust(count, b"\0")

    head = read(0, 12)
    try:
        if head[:4] in (b"RIFF", b"RF64") and head[8:] == b"WAVE":
            return _wave(read, size)
        if head[:4] in (b"RIFF", b"FORM"):  # AVI and AIFF
            declared = int.from_bytes(head[4:8], "little" if head[:4] == b"RIFF" else "big")
            return "open" if _no_length(declared) else _within(declared + 7, size)
        if head[:4] == b"OggS":
            return _ogg(read, size)
        if head[4:8] == b"ftyp":
            return _mp4(read, size)
        if head[:4] == b"\x1a\x45\xdf\xa3":
            return _matroska(read, size)
        return _frames(read, size)
    finally:
        file.seek(0)


Read = Callable[[int, int], bytes]


def _within(end: int, size: int) -> State:
    return "whole" if end <= size else "cut"


def _no_length(declared: int) -> bool:
    """Zero, or about the largest signed or unsigned number, as programs write to a pipe."""
    return declared == 0 or 0x7FFF0000 <= declared <= 0x80000040 or declared >= 0xFFFFFF00


def _wave(read: Read, size: int) -> State:
    place, large = 12, 0
    for _ in range(_MAX_CHUNKS):
        if place + 8 > size:
            break
        name, length = struct.unpack("<4sI", read(place, 8))
        if name == b"ds64":
            large = int.from_bytes(read(place + 16, 8), "little")
        if name == b"data":
            if large:
                return _within(place + 8 + large, size)
            empty = length == 0 and int.from_bytes(read(4, 4), "little") + 8 == size
            return "open" if _no_length(length) and not empty else _within(place + 8 + length, size)
        place += 8 + length + length % 2
    return "cut"


def _ogg(read: Read, size: int) -> State:
    """The last page must be all there, and be marked as the end of its stream."""
    start = max(0, size - 2**17)
    tail = read(start, size - start)
    place = len(tail)
    while (place := tail.rfind(b"OggS\0", 0, place)) >= 0:
        segments = read(start + place + 26, 1)[0]
        end = place + 27 + segments + sum(tail[place + 27 : place + 27 + segments])
        if end <= len(tail):
            return "whole" if tail[place + 5] & 4 else "cut"
    return "cut"


def _mp4(read: Read, size: int) -> State:
    place = 0
    while place + 8 <= size:
        length, name, large = struct.unpack(">I4sQ", read(place, 16))
        if length == 0 or not name.isalnum():  # it runs to the end, or is no box
            return "whole"
        place += max(large if length == 1 else length, 8)
    return _within(place, size)


def _matroska(read: Read, size: int) -> State:
    place = 0
    for _ in ("header", "segment"):
        width = 9 - max(read(place + 4, 1)[0].bit_length(), 1)
        length = int.from_bytes(read(place + 4, width)) & (unknown := 2 ** (7 * width) - 1)
        if length == unknown:
            return "open"
        place += 4 + width + length
    return _within(place, size)


def _frames(read: Read, size: int) -> State:
    """MP3 and raw AAC: the byte count in a Xing header, or else a last frame that is all there."""
    place, tag = 0, read(0, 10)
    if tag[:3] == b"ID3":
        place = 10 + sum(byte << 7 * shift for shift, byte in enumerate(reversed(tag[6:])))
    first = read(place, 64)
    for mark in (b"Xing", b"Info"):
        if _frame_length(first) and (at := first.find(mark)) in (13, 21, 36):
            flags, *counts = struct.unpack_from(">III", first, at + 4)
            if flags & 2 and place + counts[flags & 1] > size:
                return "cut"
    while place < size and (length := _frame_length(read(place, 6))):
        place += length
    return _within(place, size)


def _frame_length(header: bytes) -> int:
    """Of an ADTS or MPEG layer III frame, or zero for anything else."""
    if header[0] == 0xFF and header[1] & 0xF6 == 0xF0:
        return int.from_bytes(header[3:6]) >> 5 & 0x1FFF
    version, rate_index = header[1] >> 3 & 3, header[2] >> 2 & 3
    if header[0] != 0xFF or header[1] & 0xE6 != 0xE2 or version == 1 or rate_index == 3:
        return 0
    rate = (44100, 48000, 32000)[rate_index] // {3: 1, 2: 2, 0: 4}[version]
    kbits = _MP3_KBITS[version == 3][header[2] >> 4]
    return kbits and (144_000 if version == 3 else 72_000) * kbits // rate + (header[2] >> 1 & 1)
