"""Process audio of any length in overlapping chunks, so that memory does not grow with it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, repeat
from typing import Any

import numpy as np

from stemloom.audio.signal_files import named_on_disk, stems_on_disk
from stemloom.audio.signals import Named, Stems
from stemloom.datasets.speakers import best_order
from stemloom.support.parallel import side_by_side

CHUNK_SECONDS = 30
OVERLAP_SECONDS = 2
_FAINT = 1e-3  # of a chunk's power. An overlap that is fainter cannot tell who is who.


def in_chunks(
    process: Callable[[slice], np.ndarray], samples: int, rate: int, speakers: Sequence[int] = ()
) -> np.ndarray:
    """Cross-fade the results of `process`, each (sources, samples of its slice, channels).

    The sources at the places `speakers` are put in the order that continues the chunk before.
    """
    if _next_length(samples, rate) == samples:
        return process(slice(0, samples))
    done = 0
    for piece in _joined(process, _slices(samples, rate), _Crossfade(rate, speakers)):
        if not done:
            total = np.empty_like(piece, shape=(len(piece), samples, piece.shape[2]))
        total[:, done : done + piece.shape[1]] = piece
        done += piece.shape[1]
    return total


def on_disk(
    process: Callable[[slice], np.ndarray], samples: int, rate: int, speakers: Sequence[int] = ()
) -> Stems:
    """What `in_chunks` gives, in the scratch space."""
    pieces = _joined(process, _slices(samples, rate), _Crossfade(rate, speakers))
    return stems_on_disk(pieces, samples)


def each_in_pieces(
    process: Callable[[slice], Named], samples: int, rate: int, speakers: Sequence[int] = ()
) -> Named:
    """The pieces of a process with several named results, of which one at a time is held."""
    fades = defaultdict[str, _Crossfade](lambda: _Crossfade(rate, speakers))
    for chunk, last in _slices(samples, rate):
        for name, result in process(chunk):
            yield from zip(repeat(name), fades[name](result, last))
            del result


def each_on_disk(process: Callable[[slice], Named], samples: int, rate: int) -> dict[str, Stems]:
    return named_on_disk(each_in_pieces(process, samples, rate), samples)


def streamed(
    process: Callable[[np.ndarray], np.ndarray],
    blocks: Iterable[np.ndarray],
    rate: int,
    speakers: Sequence[int] = (),
    busy: bool = False,
) -> Iterator[np.ndarray]:
    """What `in_chunks` gives, piece by piece, from blocks (samples, channels) of any sizes.

    If making the blocks keeps the cores `busy`, the chunks take turns.
    """
    fade = _Crossfade(rate, speakers)
    return _joined(process, _chunks(blocks, rate), fade, map if busy else side_by_side)


class ChunkStream:
    """`streamed`, for blocks that are pushed in."""

    def __init__(
        self, process: Callable[[np.ndarray], np.ndarray], rate: int, speakers: Sequence[int]
    ) -> None:
        self.process = process
        self.cutter = _Cutter(rate)
        self.fade = _Crossfade(rate, speakers)
        self.delay = self.cutter.enough  # samples

    def push(self, block: np.ndarray) -> list[np.ndarray]:
        return list(_joined(self.process, self.cutter.push(block.copy()), self.fade, map))

    def flush(self) -> list[np.ndarray]:
        return list(_joined(self.process, self.cutter.flush(), self.fade, map))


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
    cutter = _Cutter(rate)
    for block in blocks:
        yield from cutter.push(block)
    yield from cutter.flush()


class _Cutter:
    """Gathers blocks into chunks, each with whether it is the last."""

    def __init__(self, rate: int) -> None:
        self.rate = rate
        self.enough = (2 * CHUNK_SECONDS - OVERLAP_SECONDS) * rate  # to know that a chunk is whole
        self.held = list[np.ndarray]()
        self.count = 0

    def push(self, block: np.ndarray) -> Iterator[tuple[np.ndarray, bool]]:
        if self.held and len(self.held[-1]) + len(block) < 1024:  # tiny arrays are mostly overhead
            self.held[-1] = np.concatenate([self.held[-1], block])
        else:
            self.held.append(block)
        self.count += len(block)
        while self.count >= self.enough:
            yield self._cut()

    def flush(self) -> Iterator[tuple[np.ndarray, bool]]:
        while self.count:
            yield self._cut()

    def _cut(self) -> tuple[np.ndarray, bool]:
        length = _next_length(self.count, self.rate)
        chunk = np.concatenate(_between(self.held, 0, length))
        last = length == self.count
        start = length if last else length - OVERLAP_SECONDS * self.rate
        self.held = _between(self.held, start, self.count)
        self.count -= start
        return chunk, last


def _between(blocks: list[np.ndarray], start: int, stop: int) -> list[np.ndarray]:
    """The parts of consecutive blocks that hold those samples."""
    places = zip(blocks, accumulate(map(len, blocks), initial=0), strict=False)
    parts = (block[max(0, start - at) : max(0, stop - at)] for block, at in places)
    return [part for part in parts if len(part)]


def _joined(
    process: Callable[[Any], np.ndarray],
    chunks: Iterable[tuple[Any, bool]],
    fade: "_Crossfade",
    each: Callable[..., Iterator] = side_by_side,
) -> Iterator[np.ndarray]:
    """Each chunk comes with whether it is the last. A core per chunk is the quickest split."""
    for result, last in each(lambda chunk: (process(chunk[0]), chunk[1]), chunks):
        yield from fade(result, last)
        del result


class _Crossfade:
    """Turns the results of consecutive chunks into pieces that lie end to end."""

    def __init__(self, rate: int, speakers: Sequence[int] = ()) -> None:
        overlap = OVERLAP_SECONDS * rate
        self.speakers = list(speakers)
        self.order: list[int] | slice = slice(None)
        self.overlap = overlap
        self.rising = np.arange(1, overlap + 1, dtype=np.float32)[:, None] / np.float32(overlap + 1)
        self.tail: np.ndarray | None = None

    def __call__(self, result: np.ndarray, last: bool) -> Iterator[np.ndarray]:
        if self.tail is not None:
            if self.speakers:
                result = self._in_order(result, self.tail)
            yield self.tail + self.rising * (result[:, : self.overlap] - self.tail)
            result = result[:, self.overlap :]
        if last:
            yield result
            return
        self.tail = result[:, -self.overlap :].copy(order="K")
        body = result[:, : -self.overlap]
        yield body[:, :-1]
        yield body[:, -1:].copy()  # readers keep their latest piece, which must not pin the chunk

    def _in_order(self, result: np.ndarray, tail: np.ndarray) -> np.ndarray:
        """While nobody speaks, the last order holds, as a network tends to keep to its own."""
        before = tail[self.speakers]
        voices = result[self.speakers]
        if np.square(before).mean() > _FAINT * np.square(voices).mean():
            merit = np.einsum("itc,jtc->ij", before, voices[:, : self.overlap], dtype=float)
            self.order = best_order(merit, self.speakers, len(result))
        return result[self.order]
