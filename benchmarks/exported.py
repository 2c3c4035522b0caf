"""Set a model's ONNX file beside its bundle, in time and in SDR."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import onnxruntime

from measuring import hardware
from stemloom import Separator
from stemloom.audio.resample import resample
from stemloom.datasets.decoding import load_track
from stemloom.datasets.discovery import find_tracks
from stemloom.evaluation.scores import aggregate
from stemloom.evaluation.tracks import TrackScorer
from stemloom.exchange.export.writing import export_onnx


def compare(model: Path, songs: Path, file: Path) -> None:
    rate, separator = export_onnx(model, file).rate, Separator.load(model, "cpu")
    session, sources = onnxruntime.InferenceSession(file), separator.sources
    sides = {
        "bundle": lambda x: np.stack(list(separator.separate(x, rate).values())),
        "ONNX": lambda x: session.run(None, {"mixture": x.T})[0].transpose(0, 2, 1),
    }
    trues = []
    for track in find_tracks(songs):
        signals, own_rate = load_track(track, print)
        trues.append(np.stack([resample(signals[name][:], own_rate, rate) for name in sources]))
    print(f"{model.name}: {file.stat().st_size / 1e6:.1f} MB at {rate} Hz; {hardware()}")
    for name, separate in sides.items():
        scores = [TrackScorer(sources, t, t.sum(0), rate).sdr(separate(t.sum(0))) for t in trues]
        long = np.concatenate([true.sum(0) for true in trues])
        started = time.perf_counter()
        separate(long)
        seconds, sdr = time.perf_counter() - started, [aggregate(scores, s) for s in sources]
        print(f"{name}: {seconds:.2f} s for {len(long) / rate:.0f} s, mean SDR {np.mean(sdr):.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("songs", type=Path, help="a folder of songs with their stems")
    parser.add_argument("models", type=Path, nargs="+", help="bundle folders")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for model in options.models:
            compare(model, options.songs, Path(scratch) / "model.onnx")


if __name__ == "__main__":
    main()
