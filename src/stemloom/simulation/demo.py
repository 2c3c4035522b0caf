"""Small synthesised four-stem songs. They show that things work, not how well."""

from pathlib import Path

import numpy as np
import soundfile

RATE = 22050
SECONDS = 8
SONGS = {"train": 12, "valid": 2, "test": 3}
SYNTHETIC_MARK = "SYNTHETIC.txt"
_MINOR_SCALE = np.array([0, 2, 3, 5, 7, 8, 10])
_VOWEL_FORMANTS = np.array([[730, 1090], [530, 1840], [270, 2290], [570, 840], [300, 870]])


def is_synthetic(folder: Path) -> bool:
    """Whether `folder` is the demo dataset, or one of its splits or songs."""
    folder = folder.resolve()
    return any((level / SYNTHETIC_MARK).is_file() for level in [folder, *folder.parents[:2]])


def write_demo(folder: Path) -> None:
    splits = [split for split, count in SONGS.items() for _ in range(count)]
    for seed, split in enumerate(splits):
        track = folder / split / f"Synthetic {seed + 1:02d}"
        track.mkdir(parents=True)
        stems = synthesise_song(seed)
        for name, audio in (stems | {"mixture": sum(stems.values())}).items():
            soundfile.write(track / f"{name}.wav", audio, RATE, "PCM_16")
    (folder / SYNTHETIC_MARK).write_text("These songs are synthesised, and scored as such.\n")


def synthesise_song(seed: int) -> dict[str, np.ndarray]:
    """{source: (samples, 2)}, in a key, tempo and stereo placement drawn from the seed."""
    rng = np.random.default_rng(seed)
    beats = np.arange(RATE * SECONDS) / RATE * rng.uniform(90, 140) / 60
    key = rng.integers(33, 41)
    chords = rng.integers(0, 7, 64)[(beats // 4).astype(int)]
    parts = {
        "bass": _tone(_hertz(key, chords), [1, 0.5, 0.25, 0.1]) * _pluck(beats, 2),
        "drums": _drums(beats, rng),
        "other": _keys(key + 24, chords, beats, rng),
        "vocals": _voice(key + 24, beats, rng),
    }
    stems = {}
    for name, part in parts.items():
        angle = np.pi / 4 + rng.uniform(-0.5, 0.5)
        level = rng.uniform(0.04, 0.07) / part.std()
        stems[name] = level * part[:, None] * [np.cos(angle), np.sin(angle)]
    return stems


def _hertz(key: np.integer, degrees: np.ndarray) -> np.ndarray:
    return 440 * 2 ** ((key + 12 * (degrees // 7) + _MINOR_SCALE[degrees % 7] - 69) / 12)


def _tone(hertz: np.ndarray, harmonics: list) -> np.ndarray:
    phase = 2 * np.pi * np.cumsum(hertz) / RATE
    return np.sum([level * np.sin(k * phase) for k, level in enumerate(harmonics, 1)], axis=0)


def _pluck(beats: np.ndarray, decay: float) -> np.ndarray:
    since = beats % 1
    return np.exp(-decay * since) * np.minimum(1, 100 * np.minimum(since, 1 - since))


def _keys(
    key: np.integer, chords: np.ndarray, beats: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    harmonics = list(rng.uniform(0.4, 0.7) ** np.arange(5))
    triad = [_tone(_hertz(key, chords + step), harmonics) for step in (0, 2, 4)]
    return np.sum(triad, axis=0) * _pluck(beats / 2, 1.5)


def _drums(beats: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    noise = rng.standard_normal(len(beats) + 1)
    kick = _tone(45 + 110 * np.exp(-25 * (beats % 2)), [1]) * _pluck(beats / 2, 20)
    snare = noise[1:] * _pluck((beats + 1) / 2, 22)
    hat = np.diff(noise) * _pluck(2 * beats, 14)
    return kick + 0.4 * snare + 0.1 * hat


def _voice(key: np.integer, beats: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    note = beats.astype(int)
    vibrato = 1 + 0.015 * np.sin(2 * np.pi * rng.uniform(5, 6.5) * np.arange(len(beats)) / RATE)
    hertz = _hertz(key, rng.integers(0, 8, 64)[note]) * vibrato
    formants = _VOWEL_FORMANTS[rng.integers(0, len(_VOWEL_FORMANTS), 64)[note]].T
    harmonics = [
        (0.1 + np.sum(1 / (1 + ((k * hertz - formants) / 150) ** 2), axis=0)) / k**0.5
        for k in range(1, 13)
    ]
    return _tone(hertz, harmonics) * np.sin(np.pi * (beats % 1)) ** 0.5
