"""The speech and the noise that a simulation draws from, kept apart by split."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from stemloom.audio.decode import read_audio
from stemloom.audio.names import AUDIO_SUFFIXES, base_name
from stemloom.audio.resample import resample
from stemloom.datasets.splits import SplitSettings, assign_splits, settle_dev, split_of
from stemloom.datasets.tracks import SPLITS, Track
from stemloom.support.errors import StemloomError
from stemloom.support.files import files_below

_TRIES = 20  # to find a stretch of noise that is not silent


@dataclass(frozen=True)
class Stretch:
    """A part of a noise file, from `start` to `end` as fractions of its length."""

    path: Path
    start: float = 0.0
    end: float = 1.0

    def read(self, rate: int) -> np.ndarray:
        audio = read_mono(self.path, rate)
        return audio[int(self.start * len(audio)) : int(self.end * len(audio))]


def read_speech(utterance: Track, rate: int) -> np.ndarray:
    dry = read_mono(utterance.files["speech"], rate)
    if not dry.any():
        raise StemloomError(f"{utterance.files['speech']}: is silent. Remove it.")
    return dry


def noise_excerpt(
    stretches: list[Stretch], samples: int, rate: int, rng: np.random.Generator
) -> np.ndarray:
    """Noise of unit level from a random place. A stretch that is too short is looped."""
    for _ in range(_TRIES):
        stretch = stretches[rng.integers(len(stretches))]
        audio = stretch.read(rate)
        start = rng.integers(len(audio) - samples + 1 if len(audio) >= samples else len(audio) or 1)
        excerpt = np.resize(np.roll(audio, -start), samples)
        if excerpt.any():
            return excerpt / rms(excerpt)
    raise StemloomError(f"{stretch.path}: is silent where it was tried. Use other noise.")


def find_utterances(root: Path, seed: int) -> list[Track]:
    """The splits that are missing take whole speakers: the part of a name before - or _."""
    tracks = []
    names = Counter[str]()
    for split, paths in _files_by_split(root).items():
        for path in paths:
            name = f"{re.split('[-_]', base_name(path))[0].strip()} - {base_name(path)}"
            names[name] += 1
            name += f" ({names[name]})" if names[name] > 1 else ""
            tracks.append(Track.of_files(name, split, {"speech": path}))
    return assign_splits(tracks, SplitSettings(seed=seed, draw="exact"))[0]


def find_noises(root: Path) -> dict[str, list[Stretch]]:
    """No two splits share audio: a missing split takes its own stretch of every training file."""
    files = _files_by_split(root)
    if "train" not in files:
        raise StemloomError(f"{root}: has no noise for training. Put some in a train folder.")
    stretches = {split: list(map(Stretch, paths)) for split, paths in files.items()}
    end = 1.0
    for split in reversed(SPLITS[1:]):
        if split not in files:
            stretches[split] = [Stretch(p, end - 0.2, end) for p in files["train"]]
            end -= 0.2
    return stretches | {"train": [Stretch(path, 0, end) for path in files["train"]]}


def _files_by_split(root: Path) -> dict[str, list[Path]]:
    """By the folder at the top. Files that are in no split's folder are for training."""
    paths = [path for path in files_below(root) if path.suffix.lower() in AUDIO_SUFFIXES]
    if not paths:
        raise StemloomError(f"{root}: holds no audio files. Check the path.")
    named = [split_of(path.relative_to(root).parts[0]) for path in paths]
    meant = settle_dev(set(named))
    files = dict[str, list[Path]]()
    for path, split in zip(paths, named, strict=True):
        files.setdefault(meant[split] or "train", []).append(path)
    return files


@lru_cache(maxsize=32)
def read_mono(path: Path, rate: int) -> np.ndarray:
    audio, own_rate = read_audio(path)
    return resample(audio.mean(1), own_rate, rate)


def rms(audio: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(audio, dtype=float))))
