"""Signals in NumPy files of shape (channels, samples).

They are read and not mapped, since mapped pages count as the memory of a process.
"""

import os
import tempfile
import threading
import weakref
import zlib
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from stemloom.audio.resample import resampled_length
from stemloom.audio.signals import Audio, Named, Signal, Stems, blocks
from stemloom.audio.spool import STEPS, resampled_blocks
from stemloom.support.disk import scratch_folder
from stemloom.support.errors import StemloomError

_FLOAT = np.dtype("<f4")
_SHORT = np.dtype("<i2")
_SEAL = 4  # the bytes of a checksum, which may follow the samples
_PARSING = threading.Lock()  # numpy parses a header with `ast`, which Python 3.11's threads break


class SignalFile(Signal):
    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            try:
                npy.read_magic(file)
                with _PARSING:
                    (channels, samples), _, self.dtype = npy.read_array_header_1_0(file)
            except ValueError as error:
                raise self._damaged() from error
            self.shape = (samples, channels)
            self.offset = file.tell()
            if file.seek(0, os.SEEK_END) - self._place(channels, 0) not in (0, _SEAL):
                raise self._damaged()

    @classmethod
    def create(cls, path: Path, shape: tuple[int, ...], dtype: np.dtype = _FLOAT) -> "SignalFile":
        """Silence of that shape, which `write` fills."""
        header = {"descr": dtype.str, "fortran_order": False, "shape": shape[::-1]}
        with path.open("wb") as file:
            npy.write_array_header_1_0(file, header)
            file.truncate(file.tell() + shape[0] * shape[1] * dtype.itemsize)
        return cls(path)

    def read(self, start: int, stop: int) -> np.ndarray:
        rows = np.empty((self.shape[1], stop - start), np.float32)
        self.fill(rows, start)
        return rows.T

    def fill(self, rows: np.ndarray, start: int, first: int = 0) -> None:
        """Fill (channels, samples) from `start` and channel `first`, as far as the signal goes."""
        with self.path.open("rb", buffering=0) as file:
            for channel, row in enumerate(rows[:, : len(self) - start], first):
                stored = row if self.dtype == _FLOAT else np.empty(len(row), self.dtype)
                file.seek(self._place(channel, start))
                if file.readinto(stored.data) != stored.nbytes:
                    raise self._damaged()
                if stored is not row:
                    row[:] = stored
                    row *= 1 / STEPS

    def write(self, block: np.ndarray, start: int) -> None:
        with self.path.open("r+b") as file:
            for channel, row in enumerate(block.T):
                file.seek(self._place(channel, start))
                scaled = row if self.dtype == _FLOAT else row * STEPS
                file.write(np.ascontiguousarray(scaled, self.dtype).data)

    def _place(self, channel: int, sample: int) -> int:
        return self.offset + self.dtype.itemsize * (channel * len(self) + sample)

    def _damaged(self) -> StemloomError:
        return StemloomError(f"{self.path}: is damaged. Delete it, and run again.")


def save_signal(path: Path, signal: Audio) -> None:
    """In 16 bits if they hold every sample exactly, and otherwise as floats."""
    exact = all(_fits_16_bits(block) for block in blocks(signal))
    _save_blocks(path, blocks(signal), signal.shape, _SHORT if exact else _FLOAT)


def save_resampled(path: Path, signal: Signal, rate: int, new_rate: int) -> None:
    shape = resampled_length(len(signal), rate, new_rate), signal.shape[1]
    _save_blocks(path, resampled_blocks(signal, rate, new_rate), shape)


def seal(path: Path) -> None:
    """Append a checksum, and wait until the file is on the disk."""
    with path.open("r+b") as file:
        file.write(_checksum(file, path.stat().st_size))
        file.flush()
        os.fsync(file.fileno())


def is_whole(path: Path) -> bool:
    """Whether a sealed file is as it was written."""
    with path.open("rb") as file:
        return _checksum(file, path.stat().st_size - _SEAL) == file.read()


def _checksum(file: BinaryIO, size: int) -> bytes:
    crc = 0
    for start in range(0, size, 2**20):
        crc = zlib.crc32(file.read(min(2**20, size - start)), crc)
    return crc.to_bytes(_SEAL)


def _save_blocks(
    path: Path, parts: Iterable[np.ndarray], shape: tuple[int, ...], dtype: np.dtype = _FLOAT
) -> None:
    file = SignalFile.create(path, shape, dtype)
    done = 0
    for block in parts:
        if block.any():  # silence is left as a hole in the file, which takes no space
            file.write(block, done)
        done += len(block)


def _fits_16_bits(block: np.ndarray) -> bool:
    scaled = block * STEPS
    return bool(
        scaled.min() >= -STEPS and scaled.max() < STEPS and (scaled == scaled.round()).all()
    )


class StemsWriter:
    """Puts pieces (sources, samples, channels) end to end in files that go when the stems do."""

    def __init__(self, samples: int) -> None:
        self.samples = samples
        self.done = 0
        self.files: list[SignalFile] = []

    def write(self, piece: np.ndarray) -> None:
        self.files = self.files or [self._file(piece.shape[2]) for _ in piece]
        for file, block in zip(self.files, piece, strict=True):
            file.write(block, self.done)
        self.done += piece.shape[1]

    def stems(self) -> Stems:
        return Stems(self.files)

    def _file(self, channels: int) -> SignalFile:
        handle, name = tempfile.mkstemp(".npy", "stemloom-", scratch_folder())
        os.close(handle)
        file = SignalFile.create(Path(name), (self.samples, channels))
        weakref.finalize(file, file.path.unlink, missing_ok=True)
        return file


def stems_on_disk(pieces: Iterable[np.ndarray], samples: int) -> Stems:
    writer = StemsWriter(samples)
    for piece in pieces:
        writer.write(piece)
    return writer.stems()


def named_on_disk(pieces: Named, samples: int) -> dict[str, Stems]:
    writers = defaultdict[str, StemsWriter](lambda: StemsWriter(samples))
    for name, piece in pieces:
        writers[name].write(piece)
        del piece
    return {name: writer.stems() for name, writer in writers.items()}
