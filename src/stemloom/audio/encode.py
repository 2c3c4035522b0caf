"""Arrays to audio files. Float ones never clip, and equal arrays give equal files.

WAV is written here, since libsndfile would stamp the time into it and FFmpeg cannot add a cover.
"""

import shutil
import struct
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import av
import numpy as np
import soundfile

from stemloom.audio.signals import interleaved
from stemloom.audio.tags import Labels, id3_tag, wave_chunks, write_labels
from stemloom.support.errors import StemloomError
from stemloom.support.files import staged

Write = Callable[[np.ndarray], object]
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
) -> Iterator[Write]:
    """A function that appends blocks (samples, channels). The header is written last.

    Blocks are floats for 32 bits, and otherwise int32 with the samples in their top bits.
    """
    labels = labels or Labels()
    chunks = wave_chunks(labels)
    start = len(_header(rate, channels, 0, labels, bits, chunks))
    with path.open("wb") as file:

        def write(block: np.ndarray) -> None:
            if bits == 32:
                file.write(interleaved(block).data)
            else:
                octets = np.ascontiguousarray(block, "<i4").view(np.uint8).reshape(-1, 4)
                file.write(octets[:, 4 - bits // 8 :].tobytes())

        file.seek(start)
        yield write
        size = file.tell() - start
        file.write(bytes(size % 2))
        file.seek(0)
        file.write(_header(rate, channels, size, labels, bits, chunks))


@contextmanager
def flac_writer(path: Path, rate: int, channels: int, labels: Labels, bits: int) -> Iterator[Write]:
    """Blocks are int32 with the samples in their top bits."""
    layout = {1: "mono", 2: "stereo"}.get(channels, f"{channels} channels")
    if labels.speakers and labels.unusual_speakers(channels):
        layout = hex(labels.speakers)
    with path.open("wb") as file, av.open(file, "w", "flac") as container:
        depth = "s16" if bits == 16 else "s32"
        stream = container.add_stream("flac", rate, layout=layout, format=depth)
        write_labels(container, labels)

        def write(block: np.ndarray) -> None:
            frame = av.AudioFrame.from_ndarray(block.reshape(1, -1), "s32", layout)
            frame.rate = rate
            container.mux(cast(av.AudioStream, stream).encode(frame))

        yield write
        container.mux(cast(av.AudioStream, stream).encode(None))


def mp3_bit_rates(rate: int) -> tuple[int, ...]:
    """In kbit/s. Each version of MPEG has its own sample rates."""
    if rate >= 32000:
        return (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
    return (8, 16, 24, 32, 40, 48, 56, 64, *((80, 96, 112, 128, 144, 160) if rate >= 16000 else ()))


@contextmanager
def mp3_writer(path: Path, rate: int, channels: int, labels: Labels, kbps: int) -> Iterator[Write]:
    """Floats. With no `kbps` it takes the most. FFmpeg would record some lengths wrongly."""
    least, *_, most = mp3_bit_rates(rate)
    level = min(0.999, (most - (kbps or most)) / (most - least))  # libsndfile refuses 1
    options = {"format": "MP3", "bitrate_mode": "CONSTANT", "compression_level": level}
    with tempfile.TemporaryFile(dir=path.parent) as frames, path.open("wb") as file:
        try:
            descriptor = frames.fileno()
            with soundfile.SoundFile(
                descriptor, "w", rate, channels, closefd=False, **options
            ) as mp3:
                yield mp3.write
        except (soundfile.LibsndfileError, AssertionError) as error:  # it asserts on a short write
            raise StemloomError(
                f"{path.parent}: a stem could not be written. Check for space on the disk."
            ) from error
        # libsndfile is silent if its last block finds no room, but then this copy fails.
        file.write(id3_tag(labels))
        frames.seek(0)
        shutil.copyfileobj(frames, file)


def _header(rate: int, channels: int, size: int, labels: Labels, bits: int, chunks: bytes) -> bytes:
    """Of one length for any size: the chunk that RF64 needs is otherwise there as JUNK."""
    align = channels * bits // 8
    code = 3 if bits == 32 else 1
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
