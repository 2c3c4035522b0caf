"""Arrays to WAV files. Float ones never clip.

libsndfile would stamp the time into a float file, and equal stems should be equal files.
"""

import struct
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from stemloom.audio.labels import Labels
from stemloom.audio.tagging import wave_chunks
from stemloom.support.files import staged

RIFF_LIMIT = 2**32 - 1024  # bytes of samples, past which a file must be RF64
_FORMAT_TAIL = uuid.UUID("00000000-0000-0010-8000-00aa00389b71").bytes_le[2:]
_SPEAKERS = {6: 0x3F, 8: 0x63F}  # 5.1 and 7.1, where no labels say otherwise


def write_wav(path: Path, audio: np.ndarray, rate: int) -> None:
    """Write (samples, channels), whole or not at all."""
    with staged(path) as partial, wav_writer(partial, rate, audio.shape[1]) as write:
        write(audio)


@contextmanager
def wav_writer(
    path: Path, rate: int, channels: int, labels: Labels | None = None, bits: int = 32
) -> Iterator[Callable[[np.ndarray], object]]:
    """A function that appends blocks (samples, channels). The header is written last.

    Blocks are floats for 32 bits, and otherwise int32 with the samples in their top bits.
    """
    labels = labels or Labels()
    start = len(_header(rate, channels, 0, labels, bits))
    with path.open("wb") as file:
        file.seek(start)
        yield lambda block: file.write(
            _interleaved(block).data if bits == 32 else _packed(block, bits)
        )
        size = file.tell() - start
        file.write(bytes(size % 2))
        file.seek(0)
        file.write(_header(rate, channels, size, labels, bits))


def _packed(block: np.ndarray, bits: int) -> bytes:
    octets = np.ascontiguousarray(block, "<i4").view(np.uint8).reshape(-1, 4)
    return octets[:, 4 - bits // 8 :].tobytes()


def _interleaved(block: np.ndarray) -> np.ndarray:
    if block.flags.c_contiguous:
        return block.astype("<f4", copy=False)
    return np.stack(list(block.T), axis=1, dtype="<f4")  # far quicker than a transposing copy


def _header(rate: int, channels: int, size: int, labels: Labels, bits: int) -> bytes:
    """Of one length for any size: the chunk that RF64 needs is otherwise there as JUNK."""
    align = channels * bits // 8
    code = 3 if bits == 32 else 1
    chunks = wave_chunks(labels)
    large = size + len(chunks) > RIFF_LIMIT
    samples = size // align
    unknown = 0xFFFFFFFF
    layout = struct.pack("<HIIHH", channels, rate, align * rate, align, bits)
    if labels.unusual_speakers(channels):
        speakers = _SPEAKERS.get(channels, 0) if labels.speakers is None else labels.speakers
        extension = struct.pack("<HHIH", 22, bits, speakers, code) + _FORMAT_TAIL
        fmt = struct.pack("<H", 0xFFFE) + layout + extension
    else:
        fmt = struct.pack("<H", code) + layout + (struct.pack("<H", 0) if bits == 32 else b"")
    chunks = b"fmt " + struct.pack("<I", len(fmt)) + fmt + chunks
    chunks += b"fact" + struct.pack("<II", 4, min(samples, unknown))
    chunks += b"data" + struct.pack("<I", unknown if large else size)
    total = 4 + 36 + len(chunks) + size + size % 2
    if large:
        sizes = struct.pack("<IQQQI", 28, total, size, samples, 0)
        return b"RF64" + struct.pack("<I", unknown) + b"WAVEds64" + sizes + chunks
    return b"RIFF" + struct.pack("<I", total) + b"WAVEJUNK" + struct.pack("<I28x", 28) + chunks
