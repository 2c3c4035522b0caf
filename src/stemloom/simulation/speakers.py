"""Build a dataset of people who talk at once, from a folder of speech."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from stemloom.datasets.layouts.folders import POOL
from stemloom.datasets.speakers import speaker_name
from stemloom.datasets.splits import artist
from stemloom.datasets.tracks import SPLITS, Track
from stemloom.simulation.noisy_speech import write_pool, write_track
from stemloom.simulation.recordings import (
    find_noises,
    find_utterances,
    noise_excerpt,
    read_speech,
    rms,
)
from stemloom.support.errors import StemloomError
from stemloom.support.files import check_empty, staged

_SPREAD_DB = 5  # between the first speaker and any other, at most
_MIXTURES = {"train": 1, "valid": 4, "test": 4}  # that each file leads; training makes its own


def simulate_speakers(
    speech: Path,
    noise: Path | None,
    output: Path,
    speakers: int,
    ratios: Sequence[float],
    rate: int,
    seed: int,
    progress: Callable[[float], None],
) -> Counter[str]:
    """Returns the tracks per split. `ratios` are of the first speaker to the noise, in dB."""
    check_empty(output)
    utterances = find_utterances(speech, seed)
    noises = find_noises(noise) if noise else {}
    groups = [
        group
        for split in SPLITS
        for group in _groups([t for t in utterances if t.split == split], speakers, seed, speech)
    ]
    levels = []
    with staged(output.resolve()) as partial:
        for number, group in enumerate(groups):
            rng = np.random.default_rng([seed, number])
            split = group[0].split
            stems = _overlapping([read_speech(track, rate) for track in group], rng)
            if noises:
                excerpt = noise_excerpt(noises[split], len(stems[speaker_name(1)]), rate, rng)
                stems["noise"] = excerpt * 10 ** (-ratios[number % len(ratios)] / 20)
            others = (track.name.partition(" - ")[2] for track in group[1:])
            folder = partial / split / " and ".join([group[0].name, *others])
            written = write_track(folder, stems, rate)
            if noises and split == "train":
                levels.append(rms(written["noise"]))
            progress((number + 1) / len(groups))
        counts = Counter(group[0].split for group in groups)
        if noises:
            counts[POOL] = write_pool(partial, noises["train"], levels, rate)
    return counts


def _groups(utterances: list[Track], size: int, seed: int, root: Path) -> list[list[Track]]:
    """Utterances of one split that are heard together. No group has one person twice."""
    by_person = defaultdict(list)
    for track in utterances:
        by_person[artist(track.name)].append(track)
    split = utterances[0].split
    if len(by_person) < size:
        raise StemloomError(
            f"{root}: {split} has {len(by_person)} of the {size} speakers that a mixture needs. "
            f"Put more in a {split} folder. The speaker is the part of a name before - or _."
        )
    rng = np.random.default_rng([seed, SPLITS.index(split), size])
    groups = {}
    for first in utterances * _MIXTURES[split]:
        people = [own for person, own in by_person.items() if person != artist(first.name)]
        chosen = (people[n] for n in rng.choice(len(people), size - 1, replace=False))
        group = [first, *(own[rng.integers(len(own))] for own in chosen)]
        groups[tuple(track.name for track in group)] = group
    return list(groups.values())


def _overlapping(voices: list[np.ndarray], rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Cut to the shortest, as in the `min` versions of wsj0-2mix and LibriMix."""
    samples = min(map(len, voices))
    decibels = [0, *rng.uniform(-_SPREAD_DB, _SPREAD_DB, len(voices) - 1)]
    return {
        speaker_name(number): voice[:samples] / (rms(voice[:samples]) or 1) * 10 ** (level / 20)
        for number, (voice, level) in enumerate(zip(voices, decibels, strict=True), 1)
    }
