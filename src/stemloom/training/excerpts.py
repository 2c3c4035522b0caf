"""Training excerpts, with the four augmentations of Uhlich et al. (2017, section 3)."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from stemloom.datasets.speakers import speakers_among
from stemloom.datasets.vocabulary import is_voice
from stemloom.store.prepared import PreparedDataset
from stemloom.support.settings import Settings

_QUIET = 1e-5  # mean square, which is -50 dBFS


class VoiceSettings(Settings):
    """Singers differ more than a dataset's few show, so a voice may vary more than the rest."""

    pitch: float = Field(0, ge=0, le=12)
    eq: float = Field(0, ge=0, le=40)
    boost: float = Field(0, ge=0, le=40)
    darken: float = Field(0, ge=0, le=20)


def _share() -> Any:
    """At zero it is not stored, so the keys of earlier work stay as they were."""
    return Field(0, ge=0, le=1, exclude_if=lambda share: not share)


class AugmentSettings(Settings):
    swap_channels: bool = True
    random_gain: bool = True
    random_chunks: bool = True
    mix_songs: bool = True
    min_gain: float = Field(0.25, ge=0)
    max_gain: float = Field(1.25, gt=0)
    skip_silent: bool = False
    redraws: int = Field(0, ge=0, le=100)
    pitch: float = Field(0, ge=0, le=12)
    tempo: float = Field(0, ge=0, le=0.5)
    eq: float = Field(0, ge=0, le=40)
    polarity: bool = False
    voice: VoiceSettings | None = Field(None, exclude_if=lambda voice: not voice)
    mono: float = _share()
    low_pass: float = _share()
    compress: float = _share()
    layered: float = _share()

    @property
    def has_effects(self) -> bool:
        of_stems = self.pitch, self.tempo, self.eq, self.polarity, self.voice
        return any([*of_stems, self.mono, self.low_pass, self.compress])

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_gain > self.max_gain:
            raise ValueError("min_gain must not exceed max_gain.")
        return self


NO_AUGMENTATION = AugmentSettings(
    swap_channels=False, random_gain=False, random_chunks=False, mix_songs=False
)


def share(tracks: list[int], part: int, parts: int) -> list[int]:
    """One of `parts` runs of neighbouring tracks, which tends to keep an artist in one."""
    return tracks[-(-part * len(tracks) // parts) : -(-(part + 1) * len(tracks) // parts)]


class Excerpts:
    """An endless list of examples. Example n depends on the seed and n alone."""

    def __init__(
        self,
        dataset: PreparedDataset,
        split: str,
        rate: int,
        samples: int,
        augment: AugmentSettings,
        seed: int,
        songs: tuple[int, int] = (0, 1),
        mono: bool = False,
    ) -> None:
        self.dataset = dataset
        self.rate = rate
        self.samples = samples
        self.augment = augment
        self.seed = seed
        self.channels = 1 if mono else dataset.manifest.channels
        self.tracks = share(dataset.indices(split), *songs) or dataset.indices(split)
        sources = dataset.manifest.sources
        self.donors = [self._donors(source) for source in sources]
        speakers = speakers_among(sources)
        others = [j for j, name in enumerate(sources) if j not in speakers and not is_voice(name)]
        self.layered = others if augment.layered else []

    def batch(self, numbers: Iterable[int]) -> np.ndarray:
        """The stems of those examples: (examples, sources, channels, samples)."""
        generators = [np.random.default_rng([self.seed, number]) for number in numbers]
        shape = (len(self.donors), self.channels, self.samples)
        batch = np.zeros((len(generators), *shape), np.float32)
        for rng, example in zip(generators, batch, strict=True):
            self._fill(example, rng)
        return batch

    def _fill(self, example: np.ndarray, rng: np.random.Generator) -> None:
        augment = self.augment
        song = self.tracks[rng.integers(len(self.tracks))]
        position = rng.random()
        spare = self.dataset.manifest.channels - self.channels
        channel = int(rng.integers(spare + 1)) if spare else 0
        remix = augment.mix_songs or self.dataset.manifest.tracks[song].pooled

        def draw(chunk: np.ndarray, source: int) -> None:
            donors = self.donors[source]
            for attempt in range(augment.redraws + 1):
                if attempt:
                    if np.square(chunk).mean() > _QUIET:
                        break
                    chunk[:] = 0
                track = donors[rng.integers(len(donors))] if remix else song
                start = self._start(track, position, rng)
                if augment.swap_channels and len(chunk) == 2 and rng.random() < 0.5:
                    chunk = chunk[::-1]
                self.dataset.signal(track, self.rate, source).fill(chunk, start, channel)
            if augment.random_gain:
                chunk *= np.float32(rng.uniform(augment.min_gain, augment.max_gain))

        for source, chunk in enumerate(example):
            draw(chunk, source)
            if source in self.layered and rng.random() < augment.layered:
                layer = np.zeros_like(chunk)
                draw(layer, source)
                chunk += layer

    def _start(self, track: int, position: float, rng: np.random.Generator) -> int:
        length = self.dataset.samples(track, self.rate)
        if self.augment.random_chunks:
            return int(rng.integers(max(1, length - self.samples + 1)))
        # A fixed grid, at the same place for every source.
        return int(position * (length // self.samples)) * self.samples

    def _donors(self, source: str) -> list[int]:
        """The tracks from which a remix may take this source. A pool's stem has only its own."""
        entries = self.dataset.manifest.tracks
        sounding = [index for index in self.tracks if source not in entries[index].silent]
        having = [
            i
            for i in self.tracks
            if source not in (entries[i].silent if entries[i].pooled else entries[i].excluded)
        ]
        return (self.augment.skip_silent and sounding) or having or self.tracks
