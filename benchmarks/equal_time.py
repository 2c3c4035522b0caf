"""Train several systems on one dataset for the same time, and score each."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy import fft

import open_unmix
from measuring import hardware, isolated
from scale import prepare
from stemloom import Separator
from stemloom.audio.resample import resample
from stemloom.datasets.decoding import load_track
from stemloom.datasets.discovery import find_tracks
from stemloom.datasets.sources_file import read_rules
from stemloom.datasets.tracks import MIXTURE
from stemloom.evaluation.scores import aggregate
from stemloom.evaluation.systems import mixture_baseline
from stemloom.evaluation.tracks import TrackScorer
from stemloom.store.origins import join_origins, portable
from stemloom.store.prepared import PreparedDataset

Separate = Callable[[np.ndarray, int], np.ndarray]
Song = tuple[np.ndarray, np.ndarray, int]  # the mixture, the true stems and their rate
VOICE, _PEER = "vocals", "open-unmix"
_TREBLE = 8000  # Hz


def train_ours(system: str, arguments: argparse.Namespace, seed: int, folder: Path) -> Separate:
    """By the command itself. `system` is a parameter file, or a recipe at its `cpu` preset."""
    bundle = folder / f"{Path(system).stem}-{seed}"
    command = [sys.executable, "-m", "stemloom_cli", "run", "--export", str(bundle)]
    command += [f"--data={portable(data)}" for data in arguments.data]
    if arguments.sources:
        command += ["--sources", str(arguments.sources.resolve())]
    if system.endswith(".yaml"):
        command += ["--params", str(Path(system).resolve())]
    else:
        command += ["--recipe", system, "--preset", "cpu"]
    command += ["--train-seconds", str(arguments.seconds)]
    command += ["--set", f"seed={seed}", "--set", "evaluate.systems=main"]
    with bundle.with_suffix(".log").open("w") as log:
        subprocess.run(command, cwd=folder, stdout=log, check=True)
    separator = Separator.load(bundle)

    def separate(mixture: np.ndarray, rate: int) -> np.ndarray:
        return np.stack(list(separator.separate(mixture, rate).values()))

    return separate


def outside_songs(root: Path, data: PreparedDataset) -> Iterator[tuple[str, Song]]:
    """Each sung song as voice and rest, in the channels and band of the training data."""
    for track in find_tracks(root):
        signals, own_rate = load_track(track, print)
        rate = min(own_rate, data.manifest.rate)
        voice = signals.pop(VOICE)[:]
        pair = [voice, sum(stem[:] for name, stem in signals.items() if name != MIXTURE)]
        if voice.shape[1] != data.manifest.channels:
            pair = [stem.mean(1, keepdims=True).repeat(data.manifest.channels, 1) for stem in pair]
        if voice.any():
            true = np.stack([resample(stem, own_rate, rate) for stem in pair])
            yield track.name, (true.sum(0), true, rate)


def voice_and_rest(separate: Separate, sources: list[str]) -> Separate:
    def two_stems(mixture: np.ndarray, rate: int) -> np.ndarray:
        voice = separate(mixture, rate)[sources.index(VOICE)]
        return np.stack([voice, mixture - voice])

    return two_stems


def mixture_shares(sources: int) -> Separate:
    return lambda mixture, rate: mixture_baseline(mixture, sources)


def treble_error(estimates: np.ndarray, true: np.ndarray, rate: int) -> np.ndarray:
    """Each source's error above `_TREBLE`, in dB."""
    size = fft.next_fast_len(true.shape[1], real=True)
    errors = fft.rfft(estimates[:, :] - true, size, axis=1)[:, _TREBLE * size // rate :]
    return 10 * np.log10(np.square(np.abs(errors)).sum((1, 2), dtype=float) + 1e-12)


def report(name: str, separate: Separate, songs: list[Song], sources: list[str]) -> float:
    """The treble error is a mean over the songs, relative to that of no separation."""
    tracks, treble = [], []
    for mixture, true, rate in songs:
        estimates = separate(mixture, rate)
        tracks.append(TrackScorer(sources, true, mixture, rate).sdr(estimates))
        if rate > 2 * _TREBLE:
            shares = mixture_baseline(mixture, len(sources))
            treble.append(treble_error(estimates, true, rate) - treble_error(shares, true, rate))
    rows = {"SDR": [aggregate(tracks, source) for source in sources]}
    if treble:
        rows[f"error above {_TREBLE} Hz"] = list(np.mean(treble, 0))
    for measure, values in rows.items():
        each = ", ".join(f"{n} {v:.2f}" for n, v in zip(sources, values, strict=True))
        print(f"{name}: mean {measure} {np.mean(values):.2f} dB ({each})", flush=True)
    return float(np.mean(rows["SDR"]))


def compare(arguments: argparse.Namespace, folder: Path) -> None:
    os.environ["STEMLOOM_STORE"] = str(folder / "store")
    rules = arguments.sources and read_rules(arguments.sources.read_bytes(), arguments.sources)
    isolated(prepare, join_origins(list(map(portable, arguments.data)), rules), folder / "data")
    data = PreparedDataset(folder / "data")
    sources, rate = data.manifest.sources, data.manifest.rate
    test = [(*map(np.asarray, data.track(index)), rate) for index in data.indices("test")]
    outside = [x for _, x in outside_songs(arguments.outside, data)] if arguments.outside else []
    print(f"{hardware()}; {arguments.seconds:g} s each; {len(outside)} outside songs")

    def scored(name: str, separate: Separate) -> float:
        mean = report(f"{name}, test", separate, test, sources)
        if outside:
            report(f"{name}, outside", voice_and_rest(separate, sources), outside, [VOICE, "rest"])
        return mean

    def trained(system: str, seed: int) -> tuple[str, Separate]:
        if system != _PEER:
            return f"{system}, seed {seed}", train_ours(system, arguments, seed, folder)
        separate, steps = open_unmix.train(data.folder, arguments.seconds, seed)
        return f"{system}, seed {seed}, steps {steps}", separate

    scored("mixture", mixture_shares(len(sources)))
    for place, system in enumerate(arguments.systems):
        seeds = (place and arguments.peer_seeds) or arguments.seeds
        means = [scored(*trained(system, seed)) for seed in range(seeds)]
        print(f"{system}: median on test {statistics.median(means):.2f} dB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", action="append", help="a dataset; repeat it to join several")
    add("--sources", type=Path, help="a sources.yaml")
    add(
        "--systems",
        nargs="+",
        default=["bandsplit", _PEER],
        help=f"recipes, parameter files that end in .yaml, or {_PEER} for that package",
    )
    add("--seconds", type=float, default=600, help="of training, for each system")
    add("--seeds", type=int, default=3, help="how many runs")
    add("--peer-seeds", type=int, help="fewer of them for all systems but the first")
    add("--outside", type=Path, help="other songs, of which the vocals are scored")
    add("--keep", type=Path, help="a folder for our runs and bundles")
    arguments = parser.parse_args()
    arguments.data = arguments.data or ["demo"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = (arguments.keep or Path(scratch)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        compare(arguments, folder)


if __name__ == "__main__":
    main()
