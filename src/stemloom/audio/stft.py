"""An STFT with centred frames that inverts exactly at any length."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from stemloom.host import cores


def make_window(n_fft: int, name: str = "hann", length: int | None = None) -> np.ndarray:
    """A periodic Hann or Hamming window of `length`, centred in `n_fft` samples."""
    length = length or n_fft
    window = (np.hanning if name == "hann" else np.hamming)(length + 1)[:-1]
    before = n_fft // 2 - length // 2
    return np.pad(window, (before, n_fft - length - before)).astype(np.float32)


def stft(audio: np.ndarray, n_fft: int, hop: int, window: np.ndarray | None = None) -> np.ndarray:
    """(samples, ...) -> (frames, bins, ...). Frame t is centred on sample t * hop."""
    window = make_window(n_fft) if window is None else window
    signals = np.moveaxis(audio, 0, -1)
    padded = np.zeros((*signals.shape[:-1], -(-len(audio) // hop) * hop + n_fft), audio.dtype)
    padded[..., n_fft // 2 : n_fft // 2 + len(audio)] = signals
    frames = sliding_window_view(padded, n_fft, axis=-1)[..., ::hop, :]
    spectrum = scipy.fft.rfft(np.multiply(frames, window, order="C"), workers=cores())
    return np.moveaxis(spectrum, (-2, -1), (0, 1))


def istft(
    spectrum: np.ndarray, n_fft: int, hop: int, samples: int, window: np.ndarray | None = None
) -> np.ndarray:
    """(frames, bins, ...) -> (samples, ...), the least-squares inverse of `stft`."""
    window = make_window(n_fft) if window is None else window
    frames = scipy.fft.irfft(np.moveaxis(spectrum, (0, 1), (-2, -1)), n_fft, workers=cores())
    frames *= window
    weight = _overlap_add(np.broadcast_to(window**2, frames.shape[-2:]), hop)
    kept = slice(n_fft // 2, n_fft // 2 + samples)
    return np.moveaxis(_overlap_add(frames, hop)[..., kept] / weight[kept], -1, 0)


def _overlap_add(frames: np.ndarray, hop: int) -> np.ndarray:
    """(..., frames, n_fft) -> (..., samples)."""
    *others, count, n_fft = frames.shape
    pieces = -(-n_fft // hop)
    total = np.zeros((*others, count + pieces - 1, hop), frames.dtype)
    for index in range(pieces):
        piece = frames[..., index * hop : (index + 1) * hop]
        total[..., index : index + count, : piece.shape[-1]] += piece
    return total.reshape(*others, -1)
