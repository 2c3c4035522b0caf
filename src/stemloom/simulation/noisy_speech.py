"""Build a dataset of `speech` and `noise` from a folder of each."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile

from stemloom.datasets.layouts.folders import POOL
from stemloom.datasets.transcripts import Transcripts, read_lists, write_list
from stemloom.simulation.recordings import (
    Stretch,
    find_noises,
    find_utterances,
    noise_excerpt,
    read_speech,
    rms,
)
from stemloom.simulation.room_acoustics import NOISE_SOURCES, room_images
from stemloom.support.events import Note
from stemloom.support.files import check_empty, files_below, staged

_PEAK = 0.9
_SENSOR_NOISE = 10 ** (-40 / 20)  # of the noise's level, and different in each microphone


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
    pool: bool = True,
) -> Counter[str]:
    """A track for each speech file and ratio, in dB. Returns the tracks per split.

    For one channel, a `pool` holds all the training noise, which training mixes afresh.
    """
    check_empty(output)
    utterances = find_utterances(speech, seed)
    noises = find_noises(noise)
    wanted = [(track, ratio) for track in utterances for ratio in dict.fromkeys(ratios)]
    transcripts = Transcripts(note).add(read_lists(files_below(speech)), utterances)
    said = transcripts.of(utterances, needed="test")
    texts = {}
    levels = []
    with staged(output.resolve()) as partial:
        for number, (track, ratio) in enumerate(wanted):
            rng = np.random.default_rng([seed, number])
            stems = _mix(read_speech(track, rate), noises[track.split], channels, ratio, rate, rng)
            folder = partial / track.split / f"{track.name} at {ratio:g} dB"
            written = write_track(folder, stems, rate)
            if track.split == "train":
                levels.append(rms(written["noise"]))
            if track.name in said:
                texts[folder.name] = said[track.name]
            progress((number + 1) / len(wanted))
        if texts:
            write_list(partial, texts)
        counts = Counter(track.split for track, _ in wanted)
        if pool and channels == 1:
            counts[POOL] = write_pool(partial, noises["train"], levels, rate)
    return counts


def write_track(folder: Path, stems: dict[str, np.ndarray], rate: int) -> dict[str, np.ndarray]:
    """At the gain at which neither a stem nor their sum clips. Returns them as written."""
    gain = _PEAK / max(np.abs(signal).max() for signal in (*stems.values(), sum(stems.values())))
    written = {name: gain * audio for name, audio in stems.items()}
    folder.mkdir(parents=True)
    for name, audio in written.items():
        soundfile.write(folder / f"{name}.flac", audio, rate, "PCM_24")
    return written


def write_pool(root: Path, stretches: list[Stretch], levels: list[float], rate: int) -> int:
    """Each stretch that sounds, at the level of a training track's noise. Returns their number."""
    folder = root / POOL / "noise"
    folder.mkdir(parents=True)
    count = 0
    for stretch, level in zip(stretches, cycle(levels)):
        audio = stretch.read(rate)
        if audio.any():
            count += 1
            gain = min(level / rms(audio), _PEAK / np.abs(audio).max())
            name = f"{count} {stretch.path.stem}.flac"
            soundfile.write(folder / name, gain * audio, rate, "PCM_24")
    return count


def _mix(
    dry: np.ndarray,
    stretches: list[Stretch],
    channels: int,
    ratio: float,
    rate: int,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    if channels == 1:
        speech = dry[:, None]
        noise = noise_excerpt(stretches, len(dry), rate, rng)[:, None]
    else:
        noises = [noise_excerpt(stretches, len(dry), rate, rng) for _ in range(NOISE_SOURCES)]
        speech, *images = room_images(dry, noises, channels, rate, rng)
        noise = np.sum(images, axis=0)
        noise += _SENSOR_NOISE * rms(noise) * rng.standard_normal(noise.shape)
    return {"speech": speech / rms(speech), "noise": noise / rms(noise) * 10 ** (-ratio / 20)}
