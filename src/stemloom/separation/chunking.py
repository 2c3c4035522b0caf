"""Process audio of any length in overlapping chunks, so that memory does not grow with it."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from itertools import accumulate
from typing import Any

import numpy as np

from stemloom.audio.signal_files import StemsWriter, stems_on_disk
from stemloom.audio.signals import Stems
from stemloom.support.parallel import side_by_side

CHUNK_SECONDS = 30
OVERLAP_SECONDS = 2


def in_chunks(process: Callable[[slice], np.ndarray], samples: int, rate: int) -> np.ndarray:
    """Cross-fade the results of `process`, each (sources, samples of its slice, channels)."""
    if _next_length(samples, rate) == samples:
        return process(slice(0, samples))
    done = 0
    for piece in _joined(process, _slices(samples, rate), rate):
        if not done:
            total = np.empty_like(piece, shape=(len(piece), samples, piece.shape[2]))
        total[:, done : done + piece.shape[1]] = piece
        done += piece.shape[1]
    return total


def on_disk(process: Callable[[slice], np.ndarray], samples: int, rate: int) -> Stems:
    """What `in_chunks` gives, in the scratch space."""
    return stems_on_disk(_joined(process, _slices(samples, rate), rate), samples)


def each_on_disk(
    process: Callable[[slice], Iterable[tuple[str, np.ndarray]]], samples: int, rate: int
) -> dict[str, Stems]:
    """`on_disk` for a process with several named results, of which one at a time is held."""
    outputs = defaultdict[str, tuple](lambda: (_Crossfade(rate), StemsWriter(samples)))
    for chunk, last in _slices(samples, rate):
        for name, result in process(chunk):
            fade, writer = outputs[name]
            deque(map(writer.write, fade(result, last)), maxlen=0)
            del result
    return {name: writer.stems() for name, (_, writer) in outputs.items()}


def streamed(
    process: Callable[[np.ndarray], np.ndarray],
    blocks: Iterable[np.ndarray],
    rate: int,
    busy: bool = False,
) -> Iterator[np.ndarray]:
    """What `in_chunks` gives, piece by piece, from blocks (samples, channels) of any sizes.

    If making the blocks keeps the cores `busy`, the chunks take turns.
    """
    return _joined(process, _chunks(blocks, rate), rate, map if busy else side_by_side)


def reblocked(pieces: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """Pieces (sources, samples, channels) of any lengths -> of `size` samples, but for the last."""
    rest = None
    for piece in pieces:
        rest = piece if rest is None else np.concatenate([rest, piece], 1)
        while rest.shape[1] >= size:
            yield rest[:, :size]
            rest = rest[:, size:]
    if rest is not None and rest.shape[1]:
        yield rest


def _slices(samples: int, rate: int) -> Iterator[tuple[slice, bool]]:
    """Each with whether it is the last."""
    start = 0
    end = 0
    while end < samples:
        end = start + _next_length(samples - start, rate)
        yield slice(start, end), end == samples
        start = end - OVERLAP_SECONDS * rate


def _next_length(remaining: int, rate: int) -> int:
    """Chunks are whole but for the last two, which are equal, so that neither is very short."""
    whole = CHUNK_SECONDS * rate
    if remaining <= whole:
        return remaining
    return min(whole, -(-(remaining + OVERLAP_SECONDS * rate) // 2))


def _chunks(blocks: Iterable[np.ndarray], rate: int) -> Iterator[tuple[np.ndarray, bool]]:
    stream = iter(blocks)
    held = []
    count = 0
    while True:
        while count < 2 * CHUNK_SECONDS * rate and (block := next(stream, None)) is not None:
            held.append(block)
            count += len(block)
        if not count:
            return
        length = _next_length(count, rate)
        yield np.concatenate(_between(held, 0, length)), length == count
        if length == count:
            return
        held = _between(held, length - OVERLAP_SECONDS * rate, count)
        count = sum(map(len, held))


def _between(blocks: list[np.ndarray], start: int, stop: int) -> list[np.ndarray]:
    """The parts of consecutive blocks that hold those samples."""
    places = zip(blocks, accumulate(map(len, blocks), initial=0), strict=False)
    parts = (block[max(0, start - at) : max(0, stop - at)] for block, at in places)
    return [part for part in parts if len(part)]


def _joined(
    process: Callable[[Any], np.ndarray],
    chunks: Iterable[tuple[Any, bool]],
    rate: int,
    each: Callable[..., Iterator] = side_by_side,
) -> Iterator[np.ndarray]:
    """Each chunk comes with whether it is the last. A core per chunk is the quickest split."""
    fade = _Crossfade(rate)
    for result, last in each(lambda chunk: (process(chunk[0]), chunk[1]), chunks):
        yield from fade(result, last)
        del result


class _Crossfade:
    """Turns the results of consecutive chunks into pieces that lie end to end."""

    def __init__(self, rate: int) -> None:
        overlap = OVERLAP_SECONDS * rate
        self.overlap = overlap
        self.rising = np.arange(1, overlap + 1, dtype=np.float32)[:, None] / np.float32(overlap + 1)
        self.tail: np.ndarray | None = None

    def __call__(self, result: np.ndarray, last: bool) -> Iterator[np.ndarray]:
        if self.tail is not None:
            yield self.tail + self.rising * (result[:, : self.overlap] - self.tail)
            result = result[:, self.overlap :]
        if last:
            yield result
            return
        self.tail = result[:, -self.overlap :].copy(order="K")
        body = result[:, : -self.overlap]
        yield body[:, :-1]
        yield body[:, -1:].copy()  # readers keep their latest piece, which must not pin the chunk
