"""What chunks and bfloat16 cost a trained model, on the valid tracks."""

import argparse
from pathlib import Path
from unittest.mock import patch

import numpy as np

from stemloom import Separator
from stemloom.datasets.decoding import load_track
from stemloom.datasets.discovery import find_tracks
from stemloom.datasets.tracks import MIXTURE
from stemloom.evaluation.scores import aggregate, mean
from stemloom.evaluation.tracks import TrackScorer
from stemloom.separation import chunking

_SECONDS = 120  # a shorter track is repeated up to this length
_WAYS = {
    "whole": (10**6, False),
    "in chunks": (chunking.CHUNK_SECONDS, False),
    "in chunks and, where the hardware has it, bfloat16": (chunking.CHUNK_SECONDS, True),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", required=True)
    parser.add_argument("--data", required=True, type=Path, help="a folder with a valid split")
    arguments = parser.parse_args()
    separator = Separator.load(arguments.model)
    scores: dict[str, list] = {way: [] for way in _WAYS}
    for track in (track for track in find_tracks(arguments.data) if track.split == "valid"):
        signals, rate = load_track(track, print)
        repeats = -(-_SECONDS * rate // len(signals[MIXTURE]))
        mixture, *true = (
            np.tile(signals[s][:], (repeats, 1)) for s in [MIXTURE, *separator.sources]
        )
        scorer = TrackScorer(separator.sources, np.stack(true), mixture, rate)
        for way, (seconds, mixed) in _WAYS.items():
            for estimator in separator._system.estimators:
                estimator.mixed = mixed and estimator.gains_from_bfloat16
            with patch.object(chunking, "CHUNK_SECONDS", seconds):
                stems = separator.separate(mixture, rate)
            scores[way].append(scorer.sdr(np.stack(list(stems.values()))))
    for way, tracks in scores.items():
        print(f"mean SDR {mean(aggregate(tracks, s) for s in separator.sources):.3f} dB {way}")


if __name__ == "__main__":
    main()
