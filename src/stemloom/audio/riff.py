"""The chunks of a WAV file. One whose header is wrong is shown to the decoder with a right one."""

import struct

import numpy as np

from stemloom.audio.view import Structure, View

_MAX_CHUNKS = 10_000
_SCAN = 1 << 20


def no_length(declared: int) -> bool:
    """Zero, or about the largest signed or unsigned number, as programs write to a pipe."""
    return declared == 0 or 0x7FFF0000 <= declared <= 0x80000040 or declared >= 0xFFFFFF00


def examine_wave(view: View, origin: int) -> Structure:
    place = origin + 12
    large = 0
    fmt = b""
    for _ in range(_MAX_CHUNKS):
        if place + 8 > view.size:
            break
        name, length = struct.unpack("<4sI", view.at(place, 8))
        if name == b"ds64":
            large = int.from_bytes(view.at(place + 16, 8), "little")
        if name == b"fmt ":
            fmt = view.at(place + 8, min(length + length % 2, 4096))
        if name == b"data":
            return _examine_data(view, origin, fmt, place + 8, large or length)
        place += 8 + length + length % 2
    return Structure("cut")


def _examine_data(view: View, origin: int, fmt: bytes, start: int, declared: int) -> Structure:
    found = Structure()
    left = view.size - start
    length = declared + (max(0, left - declared) >> 32 << 32)  # the field holds 32 bits
    ends = _only_chunks(view, start + length + length % 2) or _only_chunks(view, start + length)
    if no_length(declared) and not ends:
        length = left
    elif length > left or (not ends and left >= 2**32 and left - length > _SCAN):
        return Structure("cut")
    elif not ends:
        found.notes.append(
            f"{left - length} bytes follow the audio that its header counts, and were passed over."
        )
    data = range(start, start + length)
    mended = _as_32_bits(view, data, fmt, found) if len(fmt) >= 16 else fmt
    if (mended, length) != (fmt, declared):
        fmt_chunk = b"fmt " + struct.pack("<I", len(mended)) + mended
        frames = length // max(1, int.from_bytes(fmt[12:14], "little"))
        sizes = struct.pack("<IQQQI", 28, 48 + len(fmt_chunk) + length, length, frames, 0)
        header = b"RF64\xff\xff\xff\xffWAVEds64" + sizes + fmt_chunk + b"data\xff\xff\xff\xff"
        found.links = [[header, data]]
    elif origin:
        found.links = [[range(origin, view.size)]]
    return found


def _only_chunks(view: View, place: int) -> bool:
    """Whether the file ends here, or goes on with a chunk or a tag."""
    name, length = struct.unpack("<4sI", view.padded(place, 8))
    is_chunk = name.replace(b"_", b"").strip().isalnum() and place + 8 + length <= view.size
    is_chunk = is_chunk and name != b"RIFF"  # that is a second file
    return place == view.size or is_chunk or name.startswith((b"ID3", b"TAG", b"APET"))


def _as_32_bits(view: View, data: range, fmt: bytes, found: Structure) -> bytes:
    """24 bits in four bytes belong in the upper three, above a zero byte.

    ALSA's S24_LE and some libraries use the lower three, and only the samples can tell.
    """
    tag, channels, rate, _, align, bits = struct.unpack_from("<HHIIHH", fmt)
    if tag == 0xFFFE and len(fmt) >= 26:
        valid, _, tag = struct.unpack_from("<HIH", fmt, 18)
        bits = valid or bits
    if (tag, bits, align) != (1, 24, 4 * channels):
        return fmt
    for place in data[::_SCAN]:
        content = view.at(place, min(_SCAN, data.stop - place))
        words = np.frombuffer(content, "<i4", len(content) // 4)
        if not ((words >> 24 == 0) | (words >> 23 == -1)).all():
            found.shift = 0
            if (words & 0xFF).any():  # all four bytes are in use, perhaps by floats
                found.notes.append("its header says 24 bits, but its samples use 32.")
                return fmt
            break
        if (words & 0xFF).any():
            found.shift = 8
    if found.shift:
        found.notes.append(
            "its 24-bit samples stand in the lower three of four bytes, against the WAV "
            "specification, and were read from there."
        )
    return struct.pack("<HHIIHH", 1, channels, rate, rate * align % 2**32, align, 32)
