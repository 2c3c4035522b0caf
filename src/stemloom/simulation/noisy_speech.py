"""Build a dataset of `speech` and `noise` from a folder of each."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import soundfile

from stemloom.audio.decode import read_audio
from stemloom.audio.names import AUDIO_SUFFIXES, base_name
from stemloom.audio.resample import resample
from stemloom.datasets.splits import SplitSettings, assign_splits, settle_dev, split_of
from stemloom.datasets.tracks import SPLITS, Track
from stemloom.datasets.transcripts import Transcripts, read_lists, write_list
from stemloom.simulation.room_acoustics import NOISE_SOURCES, room_images
from stemloom.support.errors import StemloomError
from stemloom.support.events import Note
from stemloom.support.files import check_empty, files_below, staged

_PEAK = 0.9
_SENSOR_NOISE = 10 ** (-40 / 20)  # of the noise's level, and different in each microphone
_TRIES = 20  # to find a stretch of noise that is not silent


@dataclass(frozen=True)
class Stretch:
    """A part of a noise file, from `start` to `end` as fractions of its length."""

    path: Path
    start: float = 0.0
    end: float = 1.0


def simulate(
    speech: Path,
    noise: Path,
    output: Path,
    channels: int,
    ratios: Sequence[float],
    rate: int,
    seed: int,
    progress: Callable[[float], None],
    note: Note = lambda text: None,
) -> Counter[str]:
    """A track for each speech file and ratio, in dB. Returns the tracks per split."""
    check_empty(output)
    utterances = _utterances(speech, seed)
    noises = _noises(noise)
    wanted = [(track, ratio) for track in utterances for ratio in dict.fromkeys(ratios)]
    transcripts = Transcripts(note).add(read_lists(files_below(speech)), utterances)
    said = transcripts.of(utterances, needed="test")
    texts = {}
    with staged(output.resolve()) as partial:
        for number, (track, ratio) in enumerate(wanted):
            rng = np.random.default_rng([seed, number])
            dry = _mono(track.files["speech"], rate)
            if not dry.any():
                raise StemloomError(f"{track.files['speech']}: is silent. Remove it.")
            stems = _mix(dry, noises[track.split], channels, ratio, rate, rng)
            folder = partial / track.split / f"{track.name} at {ratio:g} dB"
            folder.mkdir(parents=True)
            for name, audio in zip(("speech", "noise"), stems, strict=True):
                soundfile.write(folder / f"{name}.flac", audio, rate, "PCM_24")
            if track.name in said:
                texts[folder.name] = said[track.name]
            progress((number + 1) / len(wanted))
        if texts:
            write_list(partial, texts)
    return Counter(track.split for track, _ in wanted)


def _mix(
    dry: np.ndarray,
    stretches: list[Stretch],
    channels: int,
    ratio: float,
    rate: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    if channels == 1:
        speech = dry[:, None]
        noise = _excerpt(stretches, len(dry), rate, rng)[:, None]
    else:
        noises = [_excerpt(stretches, len(dry), rate, rng) for _ in range(NOISE_SOURCES)]
        speech, *images = room_images(dry, noises, channels, rate, rng)
        noise = np.sum(images, axis=0)
        noise += _SENSOR_NOISE * _rms(noise) * rng.standard_normal(noise.shape)
    speech = speech / _rms(speech)
    noise = noise / _rms(noise) * 10 ** (-ratio / 20)
    gain = _PEAK / max(np.abs(signal).max() for signal in (speech, noise, speech + noise))
    return gain * speech, gain * noise


def _excerpt(
    stretches: list[Stretch], samples: int, rate: int, rng: np.random.Generator
) -> np.ndarray:
    """Noise of unit level from a random place. A stretch that is too short is looped."""
    for _ in range(_TRIES):
        stretch = stretches[rng.integers(len(stretches))]
        audio = _mono(stretch.path, rate)
        audio = audio[int(stretch.start * len(audio)) : int(stretch.end * len(audio))]
        start = rng.integers(len(audio) - samples + 1 if len(audio) >= samples else len(audio) or 1)
        excerpt = np.resize(np.roll(audio, -start), samples)
        if excerpt.any():
            return excerpt / _rms(excerpt)
    raise StemloomError(f"{stretch.path}: is silent where it was tried. Use other noise.")


def _utterances(root: Path, seed: int) -> list[Track]:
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


def _noises(root: Path) -> dict[str, list[Stretch]]:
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
def _mono(path: Path, rate: int) -> np.ndarray:
    audio, own_rate = read_audio(path)
    return resample(audio.mean(1), own_rate, rate)


def _rms(audio: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(audio, dtype=float))))
