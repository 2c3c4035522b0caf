"""An STFT with centred frames that inverts exactly at any length.

Signals go through one at a time and in blocks of frames, which stay in the processor's cache.
"""

import numpy as np
import torch
from torch import Tensor

_BLOCK_VALUES = 1 << 17  # of one signal's spectrum


def make_window(n_fft: int, name: str = "hann", length: int | None = None) -> np.ndarray:
    """A periodic Hann or Hamming window of `length`, centred in `n_fft` samples."""
    length = length or n_fft
    window = (np.hanning if name == "hann" else np.hamming)(length + 1)[:-1]
    before = n_fft // 2 - length // 2
    return np.pad(window, (before, n_fft - length - before)).astype(np.float32)


def analyse(
    audio: Tensor, n_fft: int, hop: int, window: np.ndarray | None = None, gain: float = 1
) -> Tensor:
    """(..., samples) -> `gain` times (..., frames, bins). Frame t is centred on sample t * hop."""
    *others, samples = audio.shape
    taper, frames = _taper(window, n_fft, audio) * gain, -(-samples // hop) + 1
    spectrum = _empty((*others, frames, n_fft // 2 + 1), audio.dtype.to_complex(), audio.device)
    padded = audio.new_zeros((frames - 1) * hop + n_fft)
    for index in np.ndindex(*others):
        padded[n_fft // 2 : n_fft // 2 + samples] = audio[index]
        for part in frame_blocks(spectrum):
            spectrum[index][part] = torch.fft.rfft(padded.unfold(0, n_fft, hop)[part] * taper)
    return spectrum


def synthesise(
    spectrum: Tensor,
    n_fft: int,
    hop: int,
    samples: int,
    window: np.ndarray | None = None,
    gain: float = 1,
) -> Tensor:
    """(..., frames, bins) -> `gain` times (..., samples), by least squares."""
    *others, frames, _ = spectrum.shape
    taper, kept = _taper(window, n_fft, spectrum.real), slice(n_fft // 2, n_fft // 2 + samples)
    scale = gain / overlap_add(taper.expand(frames, -1), taper, hop)[kept]
    audio = _empty((*others, samples), taper.dtype, taper.device)
    for index in np.ndindex(*others):
        total = taper.new_zeros(frames + (n_fft - 1) // hop, hop)
        for part in frame_blocks(spectrum):
            overlap_add(
                torch.fft.irfft(spectrum[index][part], n_fft), taper, hop, total[part.start :]
            )
        torch.mul(total.flatten()[kept], scale, out=audio[index])
    return audio


def overlap_add(frames: Tensor, taper: Tensor, hop: int, total: Tensor | None = None) -> Tensor:
    """(..., frames, n_fft) -> the samples of their windowed sum, added to any `total` rows."""
    *others, count, _ = frames.shape
    pieces = list(zip(frames.split(hop, -1), taper.split(hop), strict=True))
    total = frames.new_zeros(*others, count + len(pieces) - 1, hop) if total is None else total
    for index, (piece, weights) in enumerate(pieces):
        total[..., index : index + count, : len(weights)].addcmul_(piece, weights)
    return total.flatten(-2)


def frame_blocks(spectrum: Tensor) -> list[slice]:
    """Of (..., frames, bins). A GPU takes all frames at once."""
    frames, bins = spectrum.shape[-2:]
    size = max(1, _BLOCK_VALUES // bins) if spectrum.device.type == "cpu" else frames
    return [slice(start, start + size) for start in range(0, frames, size)]


def empty_like(tensor: Tensor) -> Tensor:
    return _empty(tuple(tensor.shape), tensor.dtype, tensor.device)


def _taper(window: np.ndarray | None, n_fft: int, like: Tensor) -> Tensor:
    return torch.from_numpy(make_window(n_fft) if window is None else window).to(like)


def _empty(shape: tuple[int, ...], dtype: torch.dtype, device: torch.device) -> Tensor:
    """numpy asks for huge pages and torch does not, so its large arrays fill faster."""
    if device.type != "cpu":
        return torch.empty(shape, dtype=dtype, device=device)
    return torch.from_numpy(np.empty(shape, torch.empty(0, dtype=dtype).numpy().dtype))
