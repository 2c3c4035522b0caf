"""WAV through a pipe, as it comes. The decoders of files would wait for more, or for its end."""

import struct
from collections.abc import Iterator
from io import BufferedReader

import numpy as np

from stemloom.audio.decoders import Reader
from stemloom.support.errors import StemloomError

_UNKNOWN = 0xFFFFFFFF  # FFmpeg's length for a stream
_LEAST_UNKNOWN = 0x7F000000  # SoX and arecord give lengths just below 2 GiB instead
_EXTENSIBLE = 0xFFFE
_INTEGER = 1
_FLOAT = 3
_KNOWN = {(_INTEGER, 8), (_INTEGER, 16), (_INTEGER, 24), (_INTEGER, 32), (_FLOAT, 32), (_FLOAT, 64)}
_MOST_BYTES = 2**16  # that are read at once
_FIX = "Send it as 'ffmpeg -i INPUT -f wav -' does."


def starts_as_wav(pipe: BufferedReader) -> bool:
    start = pipe.peek(4)[:4]
    return bool(start) and b"RIFF".startswith(start)


def read_wav(pipe: BufferedReader) -> Reader:
    """Its blocks are whatever has arrived."""
    layout, size = _header(pipe)
    code, channels, rate, _, _, bits = struct.unpack("<HHIIHH", layout[:16])
    if code == _EXTENSIBLE:
        code = int.from_bytes(layout[24:26], "little")
    if (code, bits) not in _KNOWN:
        raise StemloomError(f"-: is WAV of a codec that cannot be streamed. {_FIX}")
    notes = list[str]()

    def blocks() -> Iterator[np.ndarray]:
        left = size
        held = b""
        while data := pipe.read1(_MOST_BYTES if left is None else min(left, _MOST_BYTES)):
            left = left and left - len(data)
            held += data
            whole = len(held) - len(held) % (channels * bits // 8)
            yield _samples(held[:whole], code, bits).reshape(-1, channels)
            held = held[whole:]
        if left:
            notes.append("-: ended before the length that its header gives.")
        elif left == 0 and _has_more_audio(pipe):
            notes.append("-: goes on after the length that its header gives. That was left out.")

    return Reader(rate, channels, None, blocks(), notes=notes)


def stream_header(rate: int, channels: int) -> bytes:
    """For 32-bit floats of unknown number."""
    layout = struct.pack(
        "<HHIIHHH", _FLOAT, channels, rate, 4 * channels * rate, 4 * channels, 32, 0
    )
    unknown = struct.pack("<I", _UNKNOWN)
    return b"RIFF" + unknown + b"WAVEfmt " + struct.pack("<I", 18) + layout + b"data" + unknown


def _header(pipe: BufferedReader) -> tuple[bytes, int | None]:
    """The chunk `fmt`, and the bytes of samples that follow, if the writer knew them."""
    layout = b""
    is_wave = pipe.read(12)[8:] == b"WAVE"
    while is_wave and len(head := pipe.read(8)) == 8:
        name, size = struct.unpack("<4sI", head)
        if name == b"data" and len(layout) >= 16:
            return layout, size if 0 < size < _LEAST_UNKNOWN else None
        content = pipe.read(min(size + size % 2, 2**26))
        layout = content if name == b"fmt " else layout
    raise StemloomError(f"-: has no whole WAV header. {_FIX}")


def _has_more_audio(pipe: BufferedReader) -> bool:
    """Tags may follow the samples. All is read, so that the writer is not cut off."""
    name = pipe.read(5).lstrip(b"\0")[:4]
    while pipe.read(_MOST_BYTES):
        pass
    return name == b"RIFF" or not name.replace(b" ", b"a").isalnum() if name else False


def _samples(data: bytes, code: int, bits: int) -> np.ndarray:
    if code == _FLOAT:
        return np.frombuffer(data, f"<f{bits // 8}")
    if bits == 8:
        return np.frombuffer(data, np.uint8) / np.float32(128) - 1
    octets = np.frombuffer(data, np.uint8).reshape(-1, bits // 8)
    widened = np.pad(octets, [(0, 0), (4 - bits // 8, 0)])
    return widened.view("<i4").astype(np.float32) / 2**31
