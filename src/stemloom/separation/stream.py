"""What `Separator.stream` gives: blocks go in, and named stems come out once they are ready."""

import logging

import numpy as np

from stemloom.separation.system import System
from stemloom.support.errors import StemloomError

LOUDEST = 1e6  # beyond this a sample is no sound, and its power may overflow


class Stream:
    """All that `push` and `flush` return is as long as the input, and in time with it.

    `delay` is the most seconds by which a sample is held back. `replaced` counts the samples that
    were NaN or infinite, and were taken for silence.
    """

    def __init__(self, sources: list[str], system: System, rate: int, channels: int) -> None:
        self.sources = sources
        self.rate = rate
        self.channels = channels
        self.causal = bool(system.causal)
        self.replaced = 0
        self._inner = system.stream(rate, channels)
        self.delay = self._inner.delay / rate
        self._shape: tuple[int, ...] = (channels,)  # of one sample, as the last block had it
        self._open = True

    def push(self, block: np.ndarray) -> dict[str, np.ndarray]:
        """Float (samples, channels), or (samples,) for mono -> the stems' next samples, if any."""
        block = np.asarray(block)
        if not self._open:
            raise StemloomError("This stream has been flushed. Begin another with stream().")
        if block.shape[1:] != (self.channels,) and (block.ndim, self.channels) != (1, 1):
            raise StemloomError(f"A block must be (samples, {self.channels}), not {block.shape}.")
        if not np.issubdtype(block.dtype, np.floating):
            raise StemloomError(f"A block must be float, not {block.dtype}. Scale it to [-1, 1].")
        self._shape = block.shape[1:]
        return self._named(self._inner.push(self._mended(block).reshape(-1, self.channels)))

    def flush(self) -> dict[str, np.ndarray]:
        """End the stream, and return the samples that it still holds."""
        pieces = self._inner.flush() if self._open else []
        self._open = False
        return self._named(pieces)

    def _mended(self, block: np.ndarray) -> np.ndarray:
        sound = np.abs(block) < np.float32(LOUDEST)
        if sound.all():
            return block.astype(np.float32, copy=False)
        if not self.replaced:
            logging.getLogger("stemloom").warning(
                "The stream holds NaN or infinite samples, which are taken for silence."
            )
        self.replaced += int(sound.size - sound.sum())
        return np.where(sound, block, 0).astype(np.float32)

    def _named(self, pieces: list[np.ndarray]) -> dict[str, np.ndarray]:
        none = np.zeros((len(self.sources), 0, self.channels), np.float32)
        stems = np.concatenate([none, *pieces], 1)
        return {
            source: np.ascontiguousarray(stem).reshape(-1, *self._shape)
            for source, stem in zip(self.sources, stems, strict=True)
        }
