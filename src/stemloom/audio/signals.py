"""Audio that is read a stretch at a time, so that its length costs no memory.

Slicing the samples of a `Signal` or of `Stems` gives a float32 array. Code that only slices and
adds therefore takes arrays just as well.
"""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias, overload

import numpy as np

from stemloom.audio.resample import fit_length

BLOCK = 1 << 16  # samples that are worth one read


class Signal:
    """(samples, channels)"""

    shape: tuple[int, int]

    def read(self, start: int, stop: int) -> np.ndarray:
        """Both lie within the signal."""
        raise NotImplementedError

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, part: slice) -> np.ndarray:
        start, stop, _ = part.indices(len(self))
        return self.read(start, max(start, stop))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)

    def __add__(self, other: "Audio") -> "Signal":
        return computed(operator.add, self, other)

    def __sub__(self, other: "Audio") -> "Signal":
        return computed(operator.sub, self, other)


class Stems:
    """(sources, samples, channels)"""

    def __init__(self, signals: Sequence["Audio"]) -> None:
        self.signals = signals
        self.shape = (len(signals), *signals[0].shape)

    def __len__(self) -> int:
        return len(self.signals)

    def __iter__(self) -> Iterator["Audio"]:
        return iter(self.signals)

    @overload
    def __getitem__(self, key: int) -> "Audio": ...
    @overload
    def __getitem__(self, key: tuple[slice, slice]) -> np.ndarray: ...
    def __getitem__(self, key: int | tuple[slice, slice]) -> "Audio":
        """In an array, each channel lies in one piece of memory."""
        if not isinstance(key, tuple):
            return self.signals[key]
        parts = [signal[key[1]].T for signal in self.signals[key[0]]]
        planar = np.empty((len(parts), *parts[0].shape), np.result_type(*parts))
        return np.stack(parts, out=planar).transpose(0, 2, 1)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:, :], dtype)


Audio: TypeAlias = np.ndarray | Signal
Sources: TypeAlias = np.ndarray | Stems
Named: TypeAlias = Iterator[tuple[str, np.ndarray]]  # pieces of several sets of stems


class _Computed(Signal):
    def __init__(self, shape: tuple[int, int], make: Callable[[slice], np.ndarray]) -> None:
        self.shape = shape
        self._make = make

    def read(self, start: int, stop: int) -> np.ndarray:
        return self._make(slice(start, stop))


def computed(function: Callable[..., np.ndarray], *signals: Audio) -> Signal:
    """A function of each sample alone, applied to whatever stretch is read."""

    def make(part: slice) -> np.ndarray:
        return function(*(signal[part] for signal in signals))

    return _Computed((len(signals[0]), make(slice(0, 1)).shape[1]), make)


def total(signals: Sequence[Audio]) -> Signal:
    return computed(lambda first, *others: sum(others, first), *signals)


def with_length(signal: Signal, samples: int) -> Signal:
    """Cut the end, or pad it with zeros."""
    if len(signal) == samples:
        return signal
    shape = samples, signal.shape[1]
    return _Computed(shape, lambda part: fit_length(signal[part], part.stop - part.start))


def stretches(samples: int, size: int = BLOCK) -> list[slice]:
    return [slice(start, min(start + size, samples)) for start in range(0, samples, size)]


def blocks(signal: Audio, size: int = BLOCK) -> Iterator[np.ndarray]:
    return (signal[part] for part in stretches(len(signal), size))


class Spans:
    """Cuts `spans`, which are in order and do not overlap, out of pieces that lie end to end."""

    def __init__(self, spans: list[slice]) -> None:
        self.spans = spans
        self.done = 0  # spans
        self._place = 0
        self._begun: list[np.ndarray] = []

    def of(self, piece: np.ndarray) -> list[np.ndarray]:
        """Those that end in (sources, samples, channels), each as (sources, channels, samples)."""
        planes = piece.transpose(0, 2, 1)
        start = self._place
        self._place += piece.shape[1]
        ended = []
        while self.done < len(self.spans) and self.spans[self.done].start < self._place:
            span = self.spans[self.done]
            part = planes[..., max(0, span.start - start) : span.stop - start]
            if span.stop > self._place:
                self._begun.append(part.copy())  # or it would keep the whole piece in memory
                break
            ended.append(np.concatenate([*self._begun, part], 2) if self._begun else part)
            self._begun = []
            self.done += 1
        return ended


def sounds(signal: Audio) -> bool:
    """Whether any sample is not zero."""
    return any(block.any() for block in blocks(signal, BLOCK // 4))


def interleaved(block: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """(samples, channels) as contiguous float32, which `out` may be given to hold."""
    if out is None and block.flags.c_contiguous:
        return block.astype("<f4", copy=False)
    if out is None:
        out = np.empty(block.shape, "<f4")
    return np.stack(list(block.T), axis=1, out=out)  # far quicker than a transposing copy
