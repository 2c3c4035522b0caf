"""Random pitch, tempo, tone and polarity for each stem of an excerpt.

They are made while the stem is transformed, where they cost next to nothing. A longer window and
hop, read as if they had the usual length, are the same sound played faster and so higher. A longer
hop alone is a faster tempo at the same pitch.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from stemloom.audio.stft import make_window
from stemloom.models.base import NetworkSettings
from stemloom.training.excerpts import AugmentSettings

_EQ_OCTAVES = np.log2(40) + np.arange(10)  # 40 Hz to 20 kHz


class Effects:
    """Turns excerpts of `samples` into spectra of `frames`. Each depends on its number alone."""

    def __init__(
        self, augment: AugmentSettings, stft: NetworkSettings, rate: int, frames: int, seed: int
    ) -> None:
        self.augment = augment
        self.stft = stft
        self.frames = frames
        self.seed = seed
        reach = 2 ** (augment.pitch / 12)
        sizes = range(math.ceil(stft.n_fft / reach), int(stft.n_fft * reach) + 1)
        self.sizes = [
            size for size in sizes if size == stft.n_fft or fft.next_fast_len(size) == size
        ]
        self.windows = [self._window(size) for size in self.sizes]
        self.samples = (frames - 1) * self._hop(self.sizes[-1], augment.tempo) + self.sizes[-1]
        self.octaves = np.log2(np.maximum(fft.rfftfreq(stft.n_fft, 1 / rate), 1))

    def spectra(self, audio: np.ndarray, numbers: Sequence[int]) -> np.ndarray:
        """(examples, sources, channels, samples) -> (examples, sources, channels, frames, bins)."""
        spectra = np.empty((*audio.shape[:3], self.frames, self.stft.bins), np.complex64)
        for number, stems, example in zip(numbers, audio, spectra, strict=True):
            rng = np.random.default_rng([self.seed, number, 2])
            for stem, spectrum in zip(stems, example, strict=True):
                self._transform(stem, spectrum, rng)
        return spectra

    def _transform(self, stem: np.ndarray, into: np.ndarray, rng: np.random.Generator) -> None:
        augment = self.augment
        window = self.windows[rng.integers(len(self.windows))]
        hop = self._hop(len(window), rng.uniform(-augment.tempo, augment.tempo))
        frames = sliding_window_view(stem, len(window), -1)[:, ::hop][:, : self.frames]
        knots = 10 ** (rng.uniform(-augment.eq, augment.eq, len(_EQ_OCTAVES)) / 20)
        if augment.polarity and rng.random() < 0.5:
            knots = -knots
        gains = np.interp(self.octaves, _EQ_OCTAVES, knots).astype(np.complex64)
        bins = min(self.stft.bins, len(window) // 2 + 1)
        np.multiply(fft.rfft(frames * window)[..., :bins], gains[:bins], out=into[..., :bins])
        into[..., bins:] = 0

    def _hop(self, size: int, faster: float) -> int:
        return max(1, round(self.stft.hop * size / self.stft.n_fft * (1 + faster)))

    def _window(self, size: int) -> np.ndarray:
        """Scaled so that a tone keeps its magnitude."""
        ratio = size / self.stft.n_fft
        length = self.stft.window_length or self.stft.n_fft
        return make_window(size, self.stft.window, round(length * ratio)) / np.float32(ratio)
