"""Random pitch, tempo, tone and polarity for each stem, and a mixture's conditions.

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
from stemloom.datasets.vocabulary import is_voice
from stemloom.models.base import NetworkSettings
from stemloom.training.excerpts import AugmentSettings, VoiceSettings

_EQ_OCTAVES = np.log2(40) + np.arange(10)  # 40 Hz to 20 kHz
_DARK = np.array([0, 0.5, 1.5, 0.5, -0.5, -1.5, -2.5, -2.5, -2.5, -2.5])  # falls above 160 Hz
_CUT_OCTAVES = np.log2([3400, 16000])  # from a telephone's band to an MP3 file's
_RATIOS = 2, 8  # of the compressor
_THRESHOLD = 0.1  # of the mixture's mean power


class Effects:
    """Turns excerpts of `samples` into spectra of `frames`. Each depends on its number alone."""

    def __init__(
        self,
        augment: AugmentSettings,
        stft: NetworkSettings,
        rate: int,
        frames: int,
        seed: int,
        sources: Sequence[str],
    ) -> None:
        self.augment = augment
        self.stft = stft
        self.frames = frames
        self.seed = seed
        usual = VoiceSettings(pitch=augment.pitch, eq=augment.eq)
        self.limits = [(is_voice(name) and augment.voice) or usual for name in sources]
        self.windows = [list(map(self._window, self._sizes(own.pitch))) for own in self.limits]
        longest = max(len(windows[-1]) for windows in self.windows)
        self.samples = (frames - 1) * self._hop(longest, augment.tempo) + longest
        self.octaves = np.log2(np.maximum(fft.rfftfreq(stft.n_fft, 1 / rate), 1))

    def spectra(self, audio: np.ndarray, numbers: Sequence[int]) -> np.ndarray:
        """(examples, sources, channels, samples) -> (examples, sources, channels, frames, bins)."""
        spectra = np.empty((*audio.shape[:3], self.frames, self.stft.bins), np.complex64)
        for number, stems, example in zip(numbers, audio, spectra, strict=True):
            rng = np.random.default_rng([self.seed, number, 2])
            conditions = np.random.default_rng([self.seed, number, 3])
            if conditions.random() < self.augment.mono:
                stems = stems.mean(1, keepdims=True)
            band = len(self.octaves)
            if conditions.random() < self.augment.low_pass:
                band = int(np.searchsorted(self.octaves, conditions.uniform(*_CUT_OCTAVES)))
            for source, stem in enumerate(stems):
                tone = _tone(self.limits[source], conditions)
                self._transform(stem, source, tone, example[source, ..., :band], rng)
            example[..., band:] = 0
            if conditions.random() < self.augment.compress:
                example *= _compressor_gains(example, conditions.uniform(*_RATIOS))
        return spectra

    def _transform(
        self,
        stem: np.ndarray,
        source: int,
        tone: np.ndarray,
        into: np.ndarray,
        rng: np.random.Generator,
    ) -> None:
        augment = self.augment
        window = self.windows[source][rng.integers(len(self.windows[source]))]
        hop = self._hop(len(window), rng.uniform(-augment.tempo, augment.tempo))
        frames = sliding_window_view(stem, len(window), -1)[:, ::hop][:, : self.frames]
        eq = self.limits[source].eq
        knots = 10 ** ((tone + rng.uniform(-eq, eq, len(_EQ_OCTAVES))) / 20)
        if augment.polarity and rng.random() < 0.5:
            knots = -knots
        gains = np.interp(self.octaves, _EQ_OCTAVES, knots).astype(np.complex64)
        spectrum = fft.rfft(frames * window)  # torch's rounds differently with more threads
        bins = min(into.shape[-1], spectrum.shape[-1])
        np.multiply(spectrum[..., :bins], gains[:bins], out=into[..., :bins])
        into[..., bins:] = 0

    def _sizes(self, semitones: float) -> list[int]:
        """Those within reach that have a quick transform, in rising order."""
        own = self.stft.n_fft
        reach = 2 ** (semitones / 12)
        sizes = range(math.ceil(own / reach), int(own * reach) + 1)
        return [size for size in sizes if size == own or fft.next_fast_len(size) == size]

    def _hop(self, size: int, faster: float) -> int:
        return max(1, round(self.stft.hop * size / self.stft.n_fft * (1 + faster)))

    def _window(self, size: int) -> np.ndarray:
        """Scaled so that a tone keeps its magnitude."""
        ratio = size / self.stft.n_fft
        length = self.stft.window_length or self.stft.n_fft
        return make_window(size, self.stft.window, round(length * ratio)) / np.float32(ratio)


def _tone(limits: VoiceSettings, rng: np.random.Generator) -> np.ndarray:
    """Each octave's gain in dB. Most slopes are gentle, and a few leave little but the pitch."""
    return rng.uniform(0, limits.boost) + limits.darken * rng.random() ** 3 * _DARK


def _compressor_gains(stems: np.ndarray, ratio: float) -> np.ndarray:
    """(frames, 1). Above the threshold, the mixture rises by one dB for every `ratio`."""
    power = np.square(stems.sum(0).view(np.float32)).sum((0, 2))
    excess = np.maximum(power / (power.mean() + 1e-20), _THRESHOLD)
    return (excess ** ((1 / ratio - 1) / 2))[:, None].astype(np.float32)
