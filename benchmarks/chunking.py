"""What chunks cost a trained model against whole-file processing, on the valid tracks."""

import argparse
from pathlib import Path
from unittest.mock import patch

import numpy as np

from stemloom import Separator
from stemloom.data.layouts import MIXTURE, find_tracks
from stemloom.data.loading import load_track
from stemloom.evaluation.scores import aggregate, mean
from stemloom.evaluation.tracks import TrackScorer
from stemloom.separation import chunking

_SECONDS = 120  # a shorter track is repeated up to this length


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", required=True)
    parser.add_argument("--data", required=True, type=Path, help="a folder with a valid split")
    arguments = parser.parse_args()
    separator = Separator.load(arguments.model)
    scores: dict[int, list] = {chunking.CHUNK_SECONDS: [], 10**6: []}
    for track in (track for track in find_tracks(arguments.data) if track.split == "valid"):
        signals, rate = load_track(track, print)
        repeats = -(-_SECONDS * rate // len(signals[MIXTURE]))
        mixture, *true = (np.tile(signals[s], (repeats, 1)) for s in [MIXTURE, *separator.sources])
        scorer = TrackScorer(separator.sources, np.stack(true), rate, "sdr")
        for seconds, tracks in scores.items():
            with patch.object(chunking, "CHUNK_SECONDS", seconds):
                stems = separator.separate(mixture, rate)
            tracks.append(scorer(np.stack(list(stems.values())), mixture))
    chunked, whole = (mean(aggregate(t, s) for s in separator.sources) for t in scores.values())
    print(f"mean SDR: {chunked:.3f} dB in chunks, {whole:.3f} dB whole")


if __name__ == "__main__":
    main()
