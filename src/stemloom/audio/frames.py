"""The frames of MP3, MP2 and raw AAC files, apart from the tags and stray bytes around them."""

import struct
from functools import lru_cache

from stemloom.audio.view import Structure, View

_LOW_KBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_KBITS = {
    3: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    2: (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 0),
}
_RUN = 4  # frames in a row, which other bytes do not look like by chance


def id3_length(header: bytes) -> int:
    """Of the ID3v2 tag that starts so, or zero."""
    if header[:3] != b"ID3" or header[3] > 4 or max(header[6:10]) > 127:
        return 0
    body = sum(byte << 7 * shift for shift, byte in enumerate(reversed(header[6:10])))
    return body + (20 if header[5] & 16 else 10)


def next_run(view: View, place: int, stop: int, kind: tuple = ()) -> int | None:
    """Where frames begin, before `stop`. If they are of a known `kind`, two in a row will do."""
    while place < min(stop, view.size):
        start = _frame(view.padded(place, 6))[1]
        end = place
        count = 0
        while count < _RUN and (frame := _frame(view.padded(end, 6)))[0] and frame[1] == start:
            end = end + frame[0]
            count = count + 1
        if count == _RUN or (start == kind and count and (count > 1 or end == view.size)):
            return place
        place = view.find(b"\xff", place + 1)
    return None


def examine_frames(view: View, place: int) -> Structure:
    """A new link starts at each Xing header and change of format, as where files were joined."""
    kind = _frame(view.padded(place, 6))[1]
    stray = 0
    due = (0, 0)
    last: int | None = place  # the frame before, unless other bytes came between
    found = Structure(links=[[]], demuxer="aac" if kind[0] == "aac" else "mp3")
    while place < view.size:
        header = view.padded(place, 56)
        length, this = _frame(header)
        tag = id3_length(header)
        if tag:
            place += tag
        elif length and (this == kind or last is None or next_run(view, place, place + 1) == place):
            promise = _promised(header)
            if (promise or this != kind) and found.links[-1]:
                if min(due) > 0 and promise:
                    return Structure("cut")
                found.links.append([])
            frames, size = promise or due
            found.add(place, place + length)
            last = place
            place = place + length
            kind = this
            due = (frames - 1, size - length)
        elif last is not None and due[0] >= 0 and next_run(view, last + 1, place, kind):
            return Structure("cut")  # the next file begins inside a counted frame
        else:
            following = next_run(view, place + 1, view.size, kind) or view.size
            is_tag = header.startswith((b"TAG", b"APETAGEX", b"LYRICSBEGIN"))
            stray += 0 if is_tag else following - place
            last = None
            place = following
    found.passed_over(stray)
    return Structure("cut") if place > view.size or min(due) > 0 else found


def _promised(frame: bytes) -> tuple[int, int] | None:
    """The frames and bytes that a Xing header counts. Writers differ, so one may be too high."""
    for at in (13, 21, 36):
        if frame[at : at + 4] in (b"Xing", b"Info"):
            flags, first, second = struct.unpack_from(">III", frame, at + 4)
            return [(0, 0), (first, 2**40), (2**40, first), (first + 1, second)][flags & 3]
    return None


@lru_cache(4096)
def _mpeg_frame(second: int, third: int, mono: bool) -> tuple[int, tuple]:
    version = second >> 3 & 3
    layer = 4 - (second >> 1 & 3)
    rate_index = third >> 2 & 3
    if second < 0xE0 or layer not in _KBITS or version == 1 or rate_index == 3:
        return 0, ()
    rate = (44100, 48000, 32000)[rate_index] // {3: 1, 2: 2, 0: 4}[version]
    kbits = (_KBITS[layer] if version == 3 else _LOW_KBITS)[third >> 4]
    scale = 144_000 if version == 3 or layer == 2 else 72_000
    return kbits and scale * kbits // rate + (third >> 1 & 1), (layer, rate, mono)


def _frame(header: bytes) -> tuple[int, tuple]:
    """The length, which is zero for anything but a frame, and what a stream's frames share."""
    if header[0] != 0xFF:
        return 0, ()
    if header[1] & 0xF6 == 0xF0:
        length = int.from_bytes(header[3:6]) >> 5 & 0x1FFF
        return length if length >= 7 else 0, ("aac", header[2] & 0xFD, header[3] >> 6)
    return _mpeg_frame(header[1], header[2], header[3] >> 6 == 3)
