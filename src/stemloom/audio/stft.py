"""An STFT with centred frames that inverts exactly at any length.

Signals go through in blocks of frames, which stay in the processor's cache.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import torch
from torch import Tensor

Change = Callable[[Tensor, slice], Tensor]  # of a run of frames, which it is given with its place

_BLOCK_VALUES = 1 << 17  # of one signal's spectrum


def make_window(n_fft: int, name: str = "hann", length: int | None = None) -> np.ndarray:
    """A periodic Hann, Hamming or sine window of `length`, centred in `n_fft` samples."""
    length = length or n_fft
    window = (np.hamming if name == "hamming" else np.hanning)(length + 1)[:-1]
    if name == "sine":
        window = np.sqrt(window)
    before = n_fft // 2 - length // 2
    return np.pad(window, (before, n_fft - length - before)).astype(np.float32)


def frame_count(samples: int, hop: int) -> int:
    """The last frame is centred on or after the signal's end."""
    return -(-samples // hop) + 1


def analyse(
    audio: Tensor, n_fft: int, hop: int, window: np.ndarray | None = None, gain: float = 1
) -> Tensor:
    """(..., samples) -> `gain` times (..., frames, bins). Frame t is centred on sample t * hop."""
    *others, samples = audio.shape
    taper = _taper(window, n_fft, audio) * gain
    frames = frame_count(samples, hop)
    spectrum = _empty((*others, frames, n_fft // 2 + 1), audio.dtype.to_complex(), audio.device)
    padded = audio.new_zeros((frames - 1) * hop + n_fft)
    for index in np.ndindex(*others):
        padded[n_fft // 2 : n_fft // 2 + samples] = audio[index]
        for part in frame_blocks(spectrum):
            spectrum[index][part] = torch.fft.rfft(padded.unfold(0, n_fft, hop)[part] * taper)
    return spectrum


def unchanged(block: Tensor, frames: slice) -> Tensor:
    return block


def synthesise(
    spectrum: Tensor,
    n_fft: int,
    hop: int,
    samples: int,
    window: np.ndarray | None = None,
    gain: float = 1,
    change: Change = unchanged,
) -> Tensor:
    """(..., frames, bins) -> `gain` times (..., samples), by least squares."""
    audio = zeros((*spectrum.shape[:-2], samples), spectrum.real.dtype, spectrum.device)
    blocks = (change(spectrum[..., part, :], part) for part in frame_runs(spectrum))
    for span, piece in synthesis_pieces(blocks, n_fft, hop, samples, window):
        audio[..., span].add_(piece, alpha=gain)
    return audio


def synthesis_pieces(
    blocks: Iterable[Tensor], n_fft: int, hop: int, samples: int, window: np.ndarray | None = None
) -> Iterator[tuple[slice, Tensor]]:
    """Consecutive runs of frames -> overlapping pieces of audio, which add up to `synthesise`."""
    start = -(n_fft // 2)
    scale = None
    for block in blocks:
        if scale is None:
            taper = _taper(window, n_fft, block.real)
            weight = overlap_add(taper.expand(frame_count(samples, hop), -1), taper, hop)
            scale = weight[n_fft // 2 : n_fft // 2 + samples].reciprocal_()
        piece = overlap_add(torch.fft.irfft(block, n_fft), taper, hop)
        span = slice(max(start, 0), min(start + piece.shape[-1], samples))
        if span.start < span.stop:
            yield span, piece[..., span.start - start : span.stop - start].mul_(scale[span])
        start += block.shape[-2] * hop


def overlap_add(frames: Tensor, taper: Tensor, hop: int) -> Tensor:
    """(..., frames, n_fft) -> the samples of their windowed sum."""
    *others, count, _ = frames.shape
    pieces = list(zip(frames.split(hop, -1), taper.split(hop), strict=True))
    total = frames.new_zeros(*others, count + len(pieces) - 1, hop)
    for index, (piece, weights) in enumerate(pieces):
        total[..., index : index + count, : len(weights)].addcmul_(piece, weights)
    return total.flatten(-2)


def frame_runs(spectrum: Tensor, copies: int = 1) -> list[slice]:
    """`frame_blocks` for work on all signals at once, or on several copies of them."""
    return _runs(spectrum, -(-copies * spectrum[..., 0, :].numel() // 2))


def frame_blocks(spectrum: Tensor) -> list[slice]:
    """Of (..., frames, bins). A GPU takes all frames at once."""
    return _runs(spectrum, spectrum.shape[-1])


def _runs(spectrum: Tensor, values: int) -> list[slice]:
    frames = spectrum.shape[-2]
    size = max(1, _BLOCK_VALUES // values) if spectrum.device.type == "cpu" else frames
    return [slice(start, start + size) for start in range(0, frames, size)]


def empty_like(tensor: Tensor) -> Tensor:
    return _empty(tuple(tensor.shape), tensor.dtype, tensor.device)


def zeros(shape: tuple[int, ...], dtype: torch.dtype, device: torch.device) -> Tensor:
    return _empty(shape, dtype, device).zero_()


def _taper(window: np.ndarray | None, n_fft: int, like: Tensor) -> Tensor:
    return torch.from_numpy(make_window(n_fft) if window is None else window).to(like)


def _empty(shape: tuple[int, ...], dtype: torch.dtype, device: torch.device) -> Tensor:
    """numpy asks for huge pages and torch does not, so its large arrays fill faster."""
    if device.type != "cpu":
        return torch.empty(shape, dtype=dtype, device=device)
    return torch.from_numpy(np.empty(shape, torch.empty(0, dtype=dtype).numpy().dtype))
