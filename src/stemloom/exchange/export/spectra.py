"""Complex numbers and Fourier transforms in the real arithmetic that ONNX has.

ONNX Runtime's own transforms are slow, and a dense basis for an FFT size of 4096 takes 67 MB. One
step of Cooley and Tukey's algorithm makes it two small matrix products instead.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad
from torch.overrides import TorchFunctionMode

# What does the same to the real and to the imaginary part.
_LINEAR = {
    *("cat", "chunk", "contiguous", "expand", "flatten", "gather", "mean", "movedim", "pad"),
    *("permute", "reshape", "split", "squeeze", "stack", "sum", "transpose", "unbind"),
    *("unflatten", "unsqueeze", "view", "to", "float", "double"),
}


class Complex:
    """Stands in for a complex tensor, as a pair of real ones."""

    def __init__(self, real: Tensor, imag: Tensor) -> None:
        self.real = real
        self.imag = imag

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "size", "ndim", "dtype", "device"):
            return getattr(self.real, name)
        if name in _LINEAR:
            return partial(_on_both, getattr(Tensor, name), self)
        raise AttributeError(f"'{name}' of a complex tensor has no ONNX form")

    @classmethod
    def __torch_function__(cls, function: Any, types: Any, args: Any, kwargs: Any = None) -> Any:
        if function.__name__ in _LINEAR:
            return _on_both(function, *args, **(kwargs or {}))
        raise TypeError(f"'{function.__name__}' of a complex tensor has no ONNX form")

    def __len__(self) -> int:
        return len(self.real)

    def __getitem__(self, index: Any) -> Any:
        return Complex(self.real[index], self.imag[index])

    def __setitem__(self, index: Any, values: "Complex") -> None:
        self.real[index] = values.real
        self.imag[index] = values.imag

    def __add__(self, other: "Complex") -> Any:
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> Any:
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Complex):
            return Complex(self.real * other, self.imag * other)
        real = self.real * other.real - self.imag * other.imag
        return Complex(real, self.real * other.imag + self.imag * other.real)

    __rmul__ = __mul__

    def __truediv__(self, other: Tensor | float) -> Any:
        return Complex(self.real / other, self.imag / other)

    def addcmul_(self, first: Any, second: Any) -> None:
        product = first * second
        self.real = self.real + product.real
        self.imag = self.imag + product.imag

    def conj(self) -> Any:
        return Complex(self.real, -self.imag)

    conj_physical = conj

    def abs(self) -> Tensor:
        return (self.real * self.real + self.imag * self.imag).sqrt()

    def is_complex(self) -> bool:
        return True


def _on_both(function: Callable, *args: Any, **kwargs: Any) -> Any:
    def part(value: Any, name: str) -> Any:
        if isinstance(value, list | tuple):
            return [part(each, name) for each in value]
        return getattr(value, name) if isinstance(value, Complex) else value

    real = function(*part(args, "real"), **kwargs)
    imag = function(*part(args, "imag"), **kwargs)
    return Complex(real, imag) if isinstance(real, Tensor) else tuple(map(Complex, real, imag))


def analyse(audio: Tensor, hop: int, window: Tensor) -> Any:
    """`audio.stft.analyse`: (..., samples) -> (..., frames, bins)."""
    frames = (audio.shape[-1] + 2 * hop - 1) // hop
    return _transform(pad(audio, (len(window) // 2, 0)), frames, hop, window)


def _transform(audio: Tensor, frames: int, hop: int, window: Tensor) -> Any:
    """Frame t starts at sample t * hop, and there are zeros past the end."""
    n_fft = len(window)
    spans = math.ceil(n_fft / hop)
    others = audio.shape[:-1]
    missing = (frames + spans - 1) * hop - audio.shape[-1]
    rows = pad(audio, (0, missing)).reshape(*others, -1, hop)
    framed = torch.cat([rows[..., first : first + frames, :] for first in range(spans)], -1)
    if n_fft % hop:
        framed = framed[..., :n_fft]
    first, second = _bases(n_fft)
    coarse = len(second)
    fine = n_fft // coarse
    halfway = first @ (framed * window).reshape(-1, coarse, fine)
    both = halfway.reshape(-1, coarse, 2 * fine).transpose(0, 1) @ second
    half = coarse * (fine // 2 + 1)
    both = both.flatten(1).T.reshape(*others, -1, 2 * half)  # the runtime transposes matrices best
    bins = n_fft // 2 + 1
    return Complex(both[..., :bins], both[..., half : half + bins])


def synthesise(spectrum: Any, hop: int, window: Tensor, samples: int) -> Tensor:
    """`audio.stft.synthesise`, by the transposes of the same products."""
    n_fft = len(window)
    bins = n_fft // 2 + 1
    first, second = _bases(n_fft)
    coarse = len(second)
    fine = n_fft // coarse
    kept = fine // 2 + 1
    counted = torch.tensor([1.0, *[2.0] * (bins - 2), 1.0]) / n_fft  # most bins stand for two
    parts = [pad(x * counted, (0, coarse * kept - bins)) for x in (spectrum.real, spectrum.imag)]
    both = torch.cat(parts, -1).reshape(-1, coarse).T.reshape(coarse, -1, 2 * kept)
    halfway = (both @ second.transpose(1, 2)).transpose(0, 1).reshape(-1, 2 * coarse, fine)
    framed = (first.T @ halfway).reshape(*spectrum.shape[:-1], n_fft) * window
    squares = (window * window).expand(spectrum.shape[-2], n_fft)
    song = slice(n_fft // 2, n_fft // 2 + samples)
    envelope = _overlap_add(squares, n_fft, hop)[song].clamp(min=1e-10)
    return _overlap_add(framed, n_fft, hop)[..., song] / envelope


def _overlap_add(framed: Tensor, n_fft: int, hop: int) -> Tensor:
    spans = math.ceil(n_fft / hop)
    if n_fft % hop:
        framed = pad(framed, (0, spans * hop - n_fft))
    pieces = enumerate(framed.split(hop, -1))
    shifted = [pad(piece, (0, 0, span, spans - 1 - span)) for span, piece in pieces]
    return sum(shifted[1:], shifted[0]).flatten(-2)


@cache
def _bases(n_fft: int) -> tuple[Tensor, Tensor]:
    """For samples a * fine + b and bins c + coarse * d: the sum over a, then for each c over b.

    The shapes are (c and part, a) and (c, part and b, part and d).
    """
    coarse = max(n for n in range(1, math.isqrt(n_fft) + 1) if n_fft % n == 0)
    fine = n_fft // coarse
    c = np.arange(coarse)
    outer = np.exp(-2j * np.pi * np.outer(c, c) / coarse)
    bins = c[:, None, None] + coarse * np.arange(fine // 2 + 1)
    inner = np.exp(-2j * np.pi * np.arange(fine)[:, None] * bins / n_fft)
    first = np.stack([outer.real, outer.imag], 1).reshape(2 * coarse, coarse)
    second = np.block([[inner.real, inner.imag], [-inner.imag, inner.real]])
    return torch.from_numpy(first.astype(np.float32)), torch.from_numpy(second.astype(np.float32))


def _stft(
    audio: Tensor, n_fft: int, hop_length: int | None, pad_mode: str, **options: Any
) -> Complex:
    window = _window(n_fft, **options)
    hop = hop_length or n_fft // 4
    padded = pad(audio.unsqueeze(0), (n_fft // 2, n_fft // 2), pad_mode)[0]
    spectrum = _transform(padded, audio.shape[-1] // hop + 1, hop, window).transpose(-1, -2)
    return spectrum / n_fft**0.5 if options["normalized"] else spectrum


def _istft(
    spectrum: Complex, n_fft: int, hop_length: int | None = None, *more: Any, **options: Any
) -> Tensor:
    options |= zip(("win_length", "window", "center", "normalized"), more, strict=False)
    hop = hop_length or n_fft // 4
    samples = options.get("length") or (spectrum.shape[-1] - 1) * hop
    audio = synthesise(spectrum.transpose(-1, -2), hop, _window(n_fft, **options), samples)
    return audio * n_fft**0.5 if options.get("normalized") else audio


def _window(
    n_fft: int,
    win_length: int | None = None,
    window: Tensor | None = None,
    center: bool = True,
    **_: Any,
) -> Tensor:
    if not center or n_fft % 2:
        raise ValueError("only an STFT with centred frames of an even size has an ONNX form")
    window = torch.ones(win_length or n_fft) if window is None else window
    spare = n_fft - len(window)
    return pad(window, (spare // 2, spare - spare // 2))


def _unfold(values: Tensor, axis: int, size: int, step: int) -> Tensor:
    axis %= values.ndim
    places = torch.arange(0, values.shape[axis] - size + 1, step)[:, None] + torch.arange(size)
    windows = _unflatten(values.index_select(axis, places.flatten()), axis, (-1, size))
    return windows.movedim(axis + 1, -1)


def _unflatten(values: Tensor, axis: int, sizes: tuple[int, ...]) -> Tensor:
    axis %= values.ndim
    return values.reshape(*values.shape[:axis], *sizes, *values.shape[axis + 1 :])


# For what torch's exporter lacks, fixes at the example's length, or makes slow.
_SUBSTITUTES: dict[Any, Callable] = {
    torch.complex: Complex,
    torch.view_as_real: lambda z: torch.stack([z.real, z.imag], -1),
    torch.view_as_complex: lambda x: Complex(x[..., 0], x[..., 1]),
    torch.stft: _stft,
    torch.istft: _istft,
    torch.hypot: lambda x, y: Complex(x, y).abs(),
    Tensor.addcmul_: lambda total, x, y: total.add_(x * y),
    Tensor.unfold: _unfold,
    Tensor.unflatten: _unflatten,
    Tensor.data.__get__: Tensor.detach,  # type: ignore[attr-defined]
}


class WithoutComplex(TorchFunctionMode):
    """Within it, torch's functions that make complex tensors make `Complex` pairs."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        return _SUBSTITUTES.get(func, func)(*args, **(kwargs or {}))
