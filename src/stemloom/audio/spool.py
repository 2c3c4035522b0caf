"""Decoded audio in a nameless scratch file, which the system frees however the process ends."""

import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator

import numpy as np
import soxr

from stemloom.audio.resample import resampled_length
from stemloom.audio.signals import Audio, Signal, blocks, stretches
from stemloom.support.disk import scratch_folder


class Spool(Signal):
    """It grows as blocks (samples, channels) come, since a decoder may not know the length."""

    def __init__(self, channels: int, parts: Iterable[np.ndarray] = ()) -> None:
        self.shape = (0, channels)
        self._file = tempfile.TemporaryFile(dir=scratch_folder())  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        for block in parts:
            self.append(block)

    def append(self, block: np.ndarray) -> None:
        self._file.write(np.ascontiguousarray(block, np.float32).data)
        self._file.flush()
        self.shape = (len(self) + len(block), self.shape[1])

    def read(self, start: int, stop: int) -> np.ndarray:
        audio = np.empty((stop - start, self.shape[1]), np.float32)
        for part in stretches(len(audio), 1 << 22):  # a system call reads 2 GB at most
            offset = 4 * self.shape[1] * (start + part.start)
            os.preadv(self._file.fileno(), [audio[part].data], offset)
        return audio


def resampled(signal: Signal, rate: int, new_rate: int) -> Signal:
    if rate == new_rate:
        return signal
    return Spool(signal.shape[1], resampled_blocks(signal, rate, new_rate))


def resampled_blocks(signal: Audio, rate: int, new_rate: int) -> Iterator[np.ndarray]:
    """End to end, exactly what `resample` makes of the whole signal."""
    length = resampled_length(len(signal), rate, new_rate)
    return resampled_stream(blocks(signal), signal.shape, rate, new_rate, length)


def resampled_stream(
    parts: Iterable[np.ndarray], shape: tuple[int, ...], rate: int, new_rate: int, left: int
) -> Iterator[np.ndarray]:
    """Blocks that make up `shape` -> blocks of `left` samples in all."""
    stream = soxr.ResampleStream(rate, new_rate, shape[1], "float32")
    unread = shape[0]
    for block in parts:
        unread -= len(block)
        converted = stream.resample_chunk(np.ascontiguousarray(block), last=not unread)[:left]
        left -= len(converted)
        yield converted
    yield np.zeros((left, shape[1]), np.float32)
