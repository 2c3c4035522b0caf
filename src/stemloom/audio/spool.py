"""Decoded audio in a scratch file."""

from collections.abc import Iterable, Iterator

import numpy as np
import soxr

from stemloom.audio.resample import resampled_length
from stemloom.audio.signals import Audio, Signal, blocks
from stemloom.support.scratch_files import ScratchFile

STEPS = np.float32(32768)  # of 16-bit audio, from zero to full scale


class Spool(Signal):
    """It grows as blocks (samples, channels) come, since a decoder may not know the length.

    `held` bytes of it may stay in memory. Samples that are `short` must fit 16 bits.
    """

    def __init__(
        self, channels: int, parts: Iterable[np.ndarray] = (), held: int = 0, short: bool = False
    ) -> None:
        self.shape = (0, channels)
        self._short = short
        self._file = ScratchFile(held)
        for block in parts:
            self.append(block)

    def append(self, block: np.ndarray) -> None:
        stored = (block * STEPS).astype(np.int16) if self._short else np.asarray(block, np.float32)
        self._file.append(stored)
        self.shape = (len(self) + len(block), self.shape[1])

    def read(self, start: int, stop: int) -> np.ndarray:
        stored = np.empty((stop - start, self.shape[1]), np.int16 if self._short else np.float32)
        self._file.fill(stored, start * self.shape[1] * stored.itemsize)
        return stored * (1 / STEPS) if self._short else stored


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
