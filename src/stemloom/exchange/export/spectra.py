"""Complex numbers as pairs, and the STFT of `audio.stft`.

ONNX Runtime's own transforms are slow, and a dense basis for an FFT size of 4096 takes 67 MB. One
step of Cooley and Tukey's algorithm makes it two small matrix products instead.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stemloom.exchange.export.graph import Value, join, stack, total


@dataclass(frozen=True)
class Complex:
    real: Value
    imag: Value

    def each(self, change: Callable[[Value], Value]) -> "Complex":
        return Complex(change(self.real), change(self.imag))

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Any) -> "Complex":
        if not isinstance(other, Complex):
            return self.each(lambda part: part * other)
        real = self.real * other.real - self.imag * other.imag
        return Complex(real, self.real * other.imag + self.imag * other.real)

    def conjugate(self) -> "Complex":
        return Complex(self.real, self.imag.op("Neg"))

    def power(self) -> Value:
        return self.real * self.real + self.imag * self.imag

    def at(self, axis: int, index: Any) -> "Complex":
        return self.each(lambda part: part.at(axis, index))

    def reduce(self, how: str, *axes: int) -> "Complex":
        return self.each(lambda part: part.reduce(how, *axes))

    def packed(self) -> Value:
        return stack([self.real, self.imag])

    @staticmethod
    def unpacked(packed: Value) -> "Complex":
        return Complex(packed.at(0, 0), packed.at(0, 1))

    @staticmethod
    def join(parts: list["Complex"], axis: int) -> "Complex":
        return Complex(join([p.real for p in parts], axis), join([p.imag for p in parts], axis))


def analyse(audio: Value, hop: int, window: np.ndarray) -> Complex:
    """(..., samples) -> (..., frames, bins). Frame t is centred on sample t * hop."""
    frames = (audio.size(-1) + (2 * hop - 1)) // hop
    return transform(audio.pad(-1, len(window) // 2, 0), frames, hop, window)


def transform(audio: Value, frames: Value, hop: int, window: np.ndarray) -> Complex:
    """Frame t starts at sample t * hop, and there are zeros past the end."""
    n_fft = len(window)
    spans = -(-len(window) // hop)
    needed = (frames + (spans - 1)) * hop
    rows = audio.pad(-1, 0, needed - audio.size(-1)).reshape_last(1, -1, hop)
    framed = join([rows.cut(-2, first, frames + first) for first in range(spans)], -1)
    framed = framed.cut(-1, 0, n_fft) * window
    first, second = _bases(n_fft)
    coarse = len(second)
    fine = n_fft // len(second)
    halfway = (first @ framed.reshape(-1, coarse, fine)).reshape(0, coarse, -1).permute(1, 0, 2)
    both = (halfway @ second).reshape(0, 0, 2, -1).permute(2, 1, 3, 0)
    both = both.reshape(2, framed.shape(end=-1), -1)
    return Complex.unpacked(both.cut(-1, 0, n_fft // 2 + 1))


def synthesise(spectrum: Complex, hop: int, window: np.ndarray, samples: Value) -> Value:
    """(..., frames, bins) -> (..., samples), by the transposes of the same products."""
    n_fft = len(window)
    bins = len(window) // 2 + 1
    first, second = _bases(n_fft)
    coarse = len(second)
    kept = second.shape[2] // 2
    counted = np.r_[1, np.full(bins - 2, 2), 1] / n_fft  # the other bins stand for two
    both = (spectrum.packed() * counted).pad(-1, 0, coarse * kept - bins)
    both = both.reshape(2, -1, kept, coarse).permute(3, 1, 0, 2).reshape(0, 0, -1)
    halfway = (both @ second.swapaxes(1, 2)).permute(1, 0, 2).reshape(0, 2 * coarse, -1)
    framed = (first.T @ halfway).reshape(spectrum.real.shape(end=-1), n_fft) * window
    squares = framed.graph.value(window**2).op("Expand", framed.shape(start=-2))
    audio, envelope = (
        _overlap_add(x, n_fft, hop).cut(-1, n_fft // 2, samples + n_fft // 2)
        for x in (framed, squares)
    )
    return audio / envelope.at_least(1e-10)


def _overlap_add(framed: Value, n_fft: int, hop: int) -> Value:
    spans = -(-n_fft // hop)
    framed = framed.pad(-1, 0, spans * hop - n_fft) if n_fft % hop else framed
    pieces = [framed.cut(-1, span * hop, (span + 1) * hop) for span in range(spans)]
    shifted = [piece.pad(-2, span, spans - 1 - span) for span, piece in enumerate(pieces)]
    return total(shifted).reshape_last(2, -1)


def _bases(n_fft: int) -> tuple[np.ndarray, np.ndarray]:
    """For samples a * fine + b and bins c + coarse * d: the sum over a, then for each c over b.

    The shapes are (c and part, a) and (c, part and b, part and d).
    """
    coarse = max(n for n in range(1, math.isqrt(n_fft) + 1) if n_fft % n == 0)
    fine = n_fft // coarse
    c = np.arange(coarse)
    first = np.exp(-2j * np.pi * np.outer(c, c) / coarse)
    bins = c[:, None, None] + coarse * np.arange(fine // 2 + 1)
    second = np.exp(-2j * np.pi * np.arange(fine)[:, None] * bins / n_fft)
    return (
        np.stack([first.real, first.imag], 1).reshape(2 * coarse, coarse),
        np.block([[second.real, second.imag], [-second.imag, second.real]]),
    )
