"""Where a file's audio lies, and whether all is there. Decoders read a cut file in silence."""

import struct
from collections.abc import Callable
from itertools import pairwise

from stemloom.audio import libav
from stemloom.audio.frames import examine_frames, id3_length, next_run
from stemloom.audio.ogg import examine_ogg
from stemloom.audio.riff import examine_wave, no_length
from stemloom.audio.view import State, Structure, View

Read = Callable[[int, int], bytes]
_MAX_STRAY = 1 << 20  # bytes that are searched for the start of the audio


def examine(view: View) -> Structure:
    """A format that records no length counts as whole. FLAC's is checked as it is decoded."""
    start = 0
    while length := id3_length(view.padded(start, 10)):
        start += length
    found = _by_mark(view, start)
    if found:
        return found
    if next_run(view, start, start + 1) == start:
        return examine_frames(view, start)
    if libav.format_name(view) not in (None, "mp3", "aac"):  # it may have MP3 frames inside
        return Structure()
    stop = min(start + _MAX_STRAY, view.size)
    first = next_run(view, start, stop)
    head = view.at(start, (first or stop) - start)
    marked = [start + at for mark in (b"OggS\0\2", b"fLaC", b"RIFF") if (at := head.find(mark)) > 0]
    if not (marked and (found := _by_mark(view, min(marked)))):
        if first is None:
            return Structure()
        found = examine_frames(view, first)
        marked = [first]
    tag = start + head.find(b"ID3")
    tagged = start <= tag < min(marked) and id3_length(view.padded(tag, 10))
    found.origin = tag if tagged else min(marked)
    found.notes.append(f"{found.origin - start} bytes before its audio were passed over.")
    return found


def _by_mark(view: View, start: int) -> Structure | None:
    head = view.padded(start, 12)
    size = view.size
    if head[:4] in (b"RIFF", b"RF64") and head[8:] == b"WAVE":
        return examine_wave(view, start)
    if head[:4] == b"OggS":
        return examine_ogg(view, start)
    if head[:4] == b"fLaC":
        return _flac(view, start)
    if start:
        return None
    if head[:4] in (b"RIFF", b"FORM"):  # AVI and AIFF
        declared = int.from_bytes(head[4:8], "little" if head[:4] == b"RIFF" else "big")
        return Structure("open" if no_length(declared) else _within(declared + 7, size))
    if head[4:8] == b"ftyp":
        return Structure(_mp4(view.padded, size))
    if head[:4] == b"\x1a\x45\xdf\xa3":
        return Structure(_matroska(view.padded, size))
    if head[:4] == b"caff":
        return Structure(_caf(view.padded, size))
    if head[:4] == b"wvpk":
        return Structure(_wavpack(view.padded, size))
    if head[:4] == b"riff":  # Wave64
        return Structure(_recorded(int.from_bytes(view.at(16, 8), "little"), size))
    if head[:4] == b"\x30\x26\xb2\x75":
        return Structure(_asf(view.padded, size))
    return None


def _within(end: int, size: int) -> State:
    return "whole" if end <= size else "cut"


def _recorded(end: int, size: int) -> State:
    return _within(end, size) if 0 < end < 2**62 else "open"


def _flac(view: View, place: int) -> Structure:
    """Where files were joined, each begins with the mark and a first block of 34 bytes."""
    starts = [place]
    while (place := view.find(b"fLaC", place + 1, 1 << 20)) < view.size:
        if view.at(place + 4, 4) in (b"\0\0\0\x22", b"\x80\0\0\x22"):
            starts.append(place)
    return Structure(links=[[range(*ends)] for ends in pairwise([*starts, view.size])])


def _wavpack(read: Read, size: int) -> State:
    place = 0
    while (header := read(place, 8)).startswith(b"wvpk"):
        place += 8 + int.from_bytes(header[4:], "little")
    return _within(place, size)


def _caf(read: Read, size: int) -> State:
    place = 8
    while place + 12 <= size:
        name, length = struct.unpack(">4sq", read(place, 12))
        if length < 0 or not name.isalnum():
            return "whole"
        place += 12 + length
    return _within(place, size)


def _asf(read: Read, size: int) -> State:
    """WMA and WMV: the object that follows the header holds the data."""
    header = int.from_bytes(read(16, 8), "little")
    return _recorded(header + int.from_bytes(read(header + 16, 8), "little"), size)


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
