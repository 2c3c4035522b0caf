"""Show the decoders a proper file where they would misread the real one without a word.

They stop after the first of several joined files or keep the padding between them, lose the frames
next to stray bytes, and trust a wrong WAV header. Nothing here refuses a file.
"""

import struct
from collections.abc import Iterator
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from stemloom.audio.decoders import DAMAGED, Stream, View, format_name
from stemloom.support.events import Note

_STEP = 1 << 20  # bytes that are read at once, and that are searched for the start of the audio
_RUN_BYTES = 1 << 15  # hold four frames of any size
_OGG_FIRST_PAGE = b"OggS\0\2"
_TAG_MARKS = (b"ID3", b"TAG", b"APET", b"LYRICSBEGIN")
_LOW_KBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_KBITS = {
    2: (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 0),
    3: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
}


def find_streams(file: BinaryIO, note: Note) -> tuple[list[Stream], View]:
    """The streams that follow one another in the file, and the part of it that has the tags."""
    whole = View(file)
    start = _after_id3(whole)
    stray = _stray_bytes(whole.part(start))
    if stray is None:
        return [Stream(whole)], whole
    if stray:
        note(f"{stray} bytes before its audio were passed over.")
    view = whole.part(start + stray)
    mark = view.at(0, 4)
    if mark == b"OggS":
        streams = list(_ogg_streams(view, note))
        return streams, streams[0].view
    if mark == b"fLaC":
        first_blocks = (b"\0\0\0\x22", b"\x80\0\0\x22")
        joins = [at for at in _find(view, mark, 1) if view.at(at + 4, 4) in first_blocks]
        streams = [Stream(view.part(*ends)) for ends in pairwise([0, *joins, view.size])]
    elif mark in (b"RIFF", b"RF64"):
        streams = [_wave_stream(view, note)]
    else:
        streams = _mpeg_streams(view, note)
    tag = whole.at(0, min(start + stray, _STEP)).find(b"ID3")
    return streams, view if tag < 0 else whole.part(tag)


def _after_id3(view: View) -> int:
    place = 0
    while (header := view.at(place, 10)).startswith(b"ID3"):
        place += 10 + sum(byte << 7 * index for index, byte in enumerate(header[:5:-1]))
    return place


def _stray_bytes(view: View) -> int | None:
    """How many stand before the audio. None for a format that needs no repair."""
    head = view.at(0, 12)
    has_mark = head.startswith((b"OggS", b"fLaC")) or head[8:] == b"WAVE"
    if has_mark or _next_run(view.part(0, _RUN_BYTES), 0, 1):
        return 0
    if head[:4] == b"FORM" or head[4:8] == b"ftyp" or format_name(view) not in (None, "mp3", "aac"):
        return None
    head = view.at(0, _STEP)
    places = [head.find(_OGG_FIRST_PAGE), head.find(b"fLaC"), head.find(b"WAVE") - 8]
    places += _next_run(view, 0, len(head))[:1]
    return min((place for place in places if place > 0), default=None)


def _find(view: View, mark: bytes, start: int = 0) -> Iterator[int]:
    for place in range(start, view.size, _STEP):
        content = view.at(place, _STEP + len(mark) - 1)
        found = -1
        while (found := content.find(mark, found + 1)) >= 0:
            yield place + found


def _ogg_streams(view: View, note: Note) -> Iterator[Stream]:
    """First pages with no other page between them belong to tracks that play side by side."""
    firsts = [0, *_find(view, _OGG_FIRST_PAGE, 1)]
    joins = [b for a, b in pairwise(firsts) if b"OggS\0\0" in view.at(a, min(b - a, 1024))]
    for start, stop in pairwise([0, *joins, view.size]):
        part = view.part(start, stop)
        tail = part.part(max(0, part.size - _STEP)).at(0, _STEP)
        page = tail[tail.rfind(b"OggS\0") :]
        is_last = len(page) > 27 and page[5] & 4
        if not is_last or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]]):
            note(DAMAGED)
        side_by_side = any(start < first < stop for first in firsts)
        yield Stream(part, "ogg" if side_by_side else None)


def _mpeg_streams(view: View, note: Note) -> list[Stream]:
    """The frames of MP3, MP2 or raw AAC. A Xing header or a change of format starts a stream."""
    streams: list[tuple[tuple, list[range]]] = []
    gaps = []
    end = 0
    borders = _next_run(view, 0, view.size)
    while borders:
        header = view.at(borders[0], 40)
        _, kind = _frame(header)
        if not streams or kind != streams[-1][0] or _is_xing(header):
            streams.append((kind, []))
        streams[-1][1].append(range(borders[0], borders[-1]))
        gaps.append(range(end, borders[0]))
        end = borders[-1]
        borders = _next_run(view, borders[-2] + 1, view.size, kind)
    gaps.append(range(end, view.size))
    if any(gap.stop < gap.start for gap in gaps):  # a frame lacks its end
        note(DAMAGED)
    stray = sum(len(gap) for gap in gaps if not view.at(gap.start, 12).startswith(_TAG_MARKS))
    if stray:
        note(f"{stray} bytes that are no audio were passed over.")
    found = [Stream(view.joined(runs), kind[0]) for kind, runs in streams]
    return found or [Stream(view)]


def _next_run(view: View, start: int, stop: int, known: tuple = ()) -> list[int]:
    """The borders of frames in a row, which are too many to be chance: four, or two if `known`."""
    for place in range(start, stop, 4096):
        content = view.at(place, min(4096, stop - place))
        for first in (place + at for at, byte in enumerate(content) if byte == 0xFF):
            borders = [first]
            length, kind = _frame(view.at(first, 6))
            while length:
                borders.append(borders[-1] + length)
                header = view.at(borders[-1], 40)
                length, following = _frame(header)
                if following != kind or _is_xing(header):
                    break
            if len(borders) > (2 if kind == known else 4):
                return borders
    return []


def _is_xing(header: bytes) -> bool:
    return b"\0\0\0Xing" in header or b"\0\0\0Info" in header


def _frame(header: bytes) -> tuple[int, tuple]:
    """The length, which is zero for anything but a frame, and what a stream's frames share."""
    if len(header) < 6 or header[0] != 0xFF or header[1] < 0xE0:
        return 0, ()
    if header[1] & 0xF6 == 0xF0:
        length = int.from_bytes(header[3:6]) >> 5 & 0x1FFF
        return length, ("aac", header[2] & 0xFD, header[3] >> 6)
    version = header[1] >> 3 & 3
    layer = 4 - (header[1] >> 1 & 3)
    rate_index = header[2] >> 2 & 3
    if layer not in _KBITS or version == 1 or rate_index == 3:
        return 0, ()
    rate = (44100, 48000, 32000)[rate_index] // (4, 0, 2, 1)[version]
    kbits = (_KBITS[layer] if version == 3 else _LOW_KBITS)[header[2] >> 4]
    scale = 144_000 if version == 3 or layer == 2 else 72_000
    padding = header[2] >> 1 & 1
    return kbits and scale * kbits // rate + padding, ("mp3", layer, rate, header[3] >> 6 == 3)


def _wave_stream(view: View, note: Note) -> Stream:
    """A WAV file, under a new header if its own has the wrong length or the wrong depth."""
    chunks = {}
    place = 12
    while b"data" not in chunks:
        name = view.at(place, 4)
        if not name.strip(b"\0"):
            return Stream(view)
        size = int.from_bytes(view.at(place + 4, 4), "little")
        chunks[name] = view.at(place + 8, min(size + size % 2, 4096))
        start = place + 8
        place = start + size + size % 2
    declared = int.from_bytes(chunks.get(b"ds64", b"")[8:16], "little") or size
    length = _data_length(view.part(start), declared, note)
    data = view.part(start, start + length)
    given = chunks.get(b"fmt ", b"")
    fmt, shift = _as_32_bits(data, given, note)
    if fmt == given and length == declared:
        return Stream(view)
    frames = length // max(1, int.from_bytes(fmt[12:14], "little"))
    header = b"RF64\xff\xff\xff\xffWAVEds64"
    header += struct.pack("<IQQQI", 28, 56 + len(fmt) + length, length, frames, 0)
    header += b"fmt " + struct.pack("<I", len(fmt)) + fmt + b"data\xff\xff\xff\xff"
    return Stream(View(view.file, [header, *data.pieces]), shift=shift)


def _data_length(rest: View, declared: int, note: Note) -> int:
    """How much of the `rest` of a WAV file is audio."""
    length = declared + (max(0, rest.size - declared) >> 32 << 32)  # the field holds 32 bits
    if _ends_properly(rest, length) or _ends_properly(rest, length + length % 2):
        return length
    # Programs that write to a pipe put zero, or about the largest signed or unsigned number.
    if declared == 0 or 0x7FFF0000 <= declared <= 0x80000040 or 0xFFFFFF00 <= declared < 2**32:
        return rest.size
    if length > rest.size or (rest.size >= 2**32 and rest.size - length > _STEP):
        note(DAMAGED)
        return rest.size
    note(f"{rest.size - length} bytes follow the audio that its header counts, and were left out.")
    return length


def _ends_properly(view: View, place: int) -> bool:
    """Whether the file ends here, or goes on with a tag or with a chunk that is no second file."""
    name = view.at(place, 4)
    end = place + 8 + int.from_bytes(view.at(place + 4, 4), "little")
    is_chunk = name.replace(b"_", b"").strip().isalnum() and name != b"RIFF" and end <= view.size
    return place == view.size or is_chunk or name.startswith(_TAG_MARKS)


def _as_32_bits(data: View, fmt: bytes, note: Note) -> tuple[bytes, int]:
    """The format chunk, and the bits by which the samples stand too low.

    24 bits in four bytes belong in the upper three. ALSA's S24_LE and some libraries use the lower
    three, and only the samples can tell.
    """
    tag, channels, rate, _, align, bits = struct.unpack_from("<HHIIHH", fmt.ljust(16))
    if tag == 0xFFFE and len(fmt) >= 26:
        valid, _, tag = struct.unpack_from("<HIH", fmt, 18)
        bits = valid or bits
    if (tag, bits, align) != (1, 24, 4 * channels):
        return fmt, 0
    mended = struct.pack("<HHIIHH", 1, channels, rate, rate * align % 2**32, align, 32)
    shift = 0
    for place in range(0, data.size, _STEP):
        content = data.at(place, _STEP)
        words = np.frombuffer(content, "<i4", len(content) // 4)
        uses_lowest = (words & 0xFF).any()
        uses_highest = not ((words >> 24 == 0) | (words >> 23 == -1)).all()
        if uses_lowest and uses_highest:  # perhaps they are floats
            note("its header says 24 bits, but its samples use 32.")
            return fmt, 0
        if uses_highest:
            return mended, 0
        if uses_lowest:
            shift = 8
    if shift:
        note("its 24-bit samples stand in the lower three of four bytes, and were read from there.")
    return mended, shift
