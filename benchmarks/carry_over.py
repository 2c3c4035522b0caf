"""How models do on other singers, and on their own test songs under other conditions."""

import argparse
import io
import os
import tempfile
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy.ndimage
import scipy.signal
import soundfile

from equal_time import VOICE, Separate, Song, mixture_shares, outside_songs, voice_and_rest
from scale import prepare
from stemloom import Separator
from stemloom.audio.resample import resample
from stemloom.datasets.sources_file import read_rules
from stemloom.datasets.splits import artist
from stemloom.evaluation.paired import mean_interval
from stemloom.evaluation.scores import aggregate
from stemloom.evaluation.tracks import TrackScorer
from stemloom.store.origins import join_origins, portable
from stemloom.store.prepared import PreparedDataset


def mono(mixture: np.ndarray, true: np.ndarray, rate: int) -> Song:
    return mixture.mean(1, keepdims=True), true.mean(2, keepdims=True), rate


def at_rate(new: int, mixture: np.ndarray, true: np.ndarray, rate: int) -> Song:
    return resample(mixture, rate, new), np.stack([resample(x, rate, new) for x in true]), new


def compressed(mixture: np.ndarray, true: np.ndarray, rate: int) -> Song:
    """By 4 to 1, from 15 dB below the mean level, over 30 ms."""
    power = scipy.ndimage.uniform_filter1d(np.square(mixture).mean(1), rate * 30 // 1000)
    gain = np.maximum(power / power.mean() * 10**1.5, 1)[:, None] ** (-3 / 8)
    return mixture * gain, true * gain, rate


def as_mp3(mixture: np.ndarray, true: np.ndarray, rate: int) -> Song:
    """At a constant 64 kbit/s. The coder's own error counts against the stems."""
    file = io.BytesIO()
    gain = 0.5 / np.abs(mixture).max()
    options = {"format": "MP3", "bitrate_mode": "CONSTANT", "compression_level": 0.89}
    soundfile.write(file, gain * mixture, rate, **options)
    file.seek(0)
    heard = soundfile.read(file, dtype="float32", always_2d=True)[0]
    late = scipy.signal.correlate(heard[: 4 * rate, 0], mixture[: 3 * rate, 0], "valid").argmax()
    heard = heard[late : late + len(mixture)] / gain
    return heard, true[:, : len(heard)], rate


def louder(mixture: np.ndarray, true: np.ndarray, rate: int) -> Song:
    return 10 * mixture, 10 * true, rate


def shifted(semitones: int, voice: int, _: np.ndarray, true: np.ndarray, rate: int) -> Song:
    """The voice is played faster or slower, and starts again if it ends early."""
    moved = true.copy()
    faster = resample(true[voice], round(rate * 2 ** (semitones / 12)), rate)
    moved[voice] = np.resize(faster, true[voice].shape)
    return moved.sum(0), moved, rate


def conditions(voice: int) -> dict[str, Callable[..., Song]]:
    return {
        "as it is": lambda *song: song,
        "mono": mono,
        "up to 8 kHz": partial(at_rate, 16000),
        "up to 4 kHz": partial(at_rate, 8000),
        "compressed by 4 to 1": compressed,
        "MP3 at 64 kbit/s": as_mp3,
        "20 dB louder": louder,
        "voice 5 semitones lower": partial(shifted, -5, voice),
        "voice 5 semitones higher": partial(shifted, 5, voice),
    }


def report(name: str, systems: list[Separate], songs: list[Song], sources: list[str]) -> None:
    """The first system is no separation. The interval is of each song's mean over the others."""
    scores = [[] for _ in systems]
    for mixture, true, rate in songs:
        scorer = TrackScorer(sources, true, mixture, rate)
        for own, separate in zip(scores, systems, strict=True):
            own.append(scorer.sdr(separate(mixture, rate)))

    def headline(tracks: list) -> float:
        return float(np.mean([aggregate(tracks, source) for source in sources]))

    floor, *models = map(headline, scores)
    each = np.array([[headline([track]) for track in own] for own in scores])
    gains = each[1:].mean(0) - each[0]
    low, high = mean_interval(gains)
    print(
        f"{name}: {np.median(models):.2f} dB ({', '.join(f'{x:.2f}' for x in models)}), "
        f"no separation {floor:.2f}, mean gain {gains.mean():+.2f} ({low:+.2f} to {high:+.2f})",
        flush=True,
    )


def stacked(separator: Separator, mixture: np.ndarray, rate: int) -> np.ndarray:
    return np.stack(list(separator.separate(mixture.astype(np.float32), rate).values()))


def measure(arguments: argparse.Namespace, folder: Path) -> None:
    os.environ.setdefault("STEMLOOM_STORE", str(folder / "store"))
    rules = arguments.sources and read_rules(arguments.sources.read_bytes(), arguments.sources)
    prepare(join_origins(list(map(portable, arguments.data)), rules), folder / "data", (None,))
    data = PreparedDataset(folder / "data")
    sources = data.manifest.sources
    systems = [mixture_shares(len(sources))]
    systems += [partial(stacked, Separator.load(model)) for model in arguments.model]
    if arguments.outside:
        singers = defaultdict(list)
        for name, song in outside_songs(arguments.outside, data):
            singers["other singers"].append(song)
            singers[artist(name)].append(song)
        two_stems = [voice_and_rest(system, sources) for system in systems]
        for name, songs in singers.items():
            report(name, two_stems, songs, [VOICE, "rest"])
    test = [(*map(np.asarray, data.track(i)), data.manifest.rate) for i in data.indices("test")]
    for name, change in conditions(sources.index(VOICE)).items():
        report(name, systems, [change(*song) for song in test], sources)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--model", nargs="+", required=True, help="bundles of one recipe, one for each seed")
    add("--data", action="append", required=True, help="their dataset; repeat it to join several")
    add("--sources", type=Path, help="a sources.yaml")
    add("--outside", type=Path, help="other songs, of which the vocals are scored")
    with tempfile.TemporaryDirectory() as scratch:
        measure(parser.parse_args(), Path(scratch))


if __name__ == "__main__":
    main()
