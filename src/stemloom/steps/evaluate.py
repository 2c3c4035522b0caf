"""Separate the test split and score it: the model, its members, other filters and baselines.

Separation and scoring are one step because the estimates of all systems are many times the size
of the test set, and are never needed again.
"""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from stemloom.audio.encode import write_wav
from stemloom.data.prepared import PreparedDataset
from stemloom.evaluation.lineup import CURVE_MARK, Lineup
from stemloom.evaluation.report import examples
from stemloom.evaluation.scores import (
    SUMMARY_NAME,
    ScoredTrack,
    summarise_tracks,
    write_scores,
)
from stemloom.evaluation.tables import format_db
from stemloom.evaluation.tracks import TrackScorer
from stemloom.files import write_json
from stemloom.models.devices import pick_device
from stemloom.parallel import side_by_side
from stemloom.separation.bundle import read_bundle
from stemloom.steps.events import step
from stemloom.steps.handoff import check_finished, producing

_EXAMPLE_SECONDS = 10


def evaluate(dataset: Path, bundle: Path, settings: str, output: Path) -> None:
    """Write scores/<system>/test/<track>.json, audio examples and a summary into `output`."""
    with step("evaluate") as current, producing(output) as folder:
        check_finished(dataset, bundle)
        engine, device = (json.loads(settings)[key] for key in ("engine", "device"))
        data, manifest = PreparedDataset(dataset), read_bundle(bundle)
        lineup = Lineup(bundle, manifest, pick_device(device))
        indices, scores = data.indices("test"), defaultdict(list)

        def score(index: int) -> dict[str, ScoredTrack]:
            return _score_track(
                data, index, lineup, engine, folder, index in indices[: examples.TRACKS]
            )

        for done, systems in enumerate(side_by_side(score, indices), 1):
            for label, track in systems.items():
                scores[label].append(track)
            current.progress(done / len(indices))
        summary = {"model": lineup.model, "engine": engine, "synthetic": data.manifest.synthetic}
        summary |= _summarise(scores, manifest.sources)
        write_json(folder / SUMMARY_NAME, summary)
        mean_sdr = summary["systems"][lineup.model]["mean_sdr"]
        current.summary = f"mean test SDR {format_db(mean_sdr)} dB"
        current.summary += " (synthetic)" if data.manifest.synthetic else ""


def _score_track(
    data: PreparedDataset, index: int, lineup: Lineup, engine: str, folder: Path, example: bool
) -> dict[str, ScoredTrack]:
    sources, rate = data.manifest.sources, data.manifest.rate
    name, (mixture, references) = data.manifest.tracks[index].name, data.track(index)
    scorers = {e: TrackScorer(sources, references, rate, e) for e in {"stemloom", "sdr", engine}}
    scores = {}
    clips = example and examples.ExampleWriter(
        folder / examples.FOLDER / name, sources, mixture, references, rate
    )
    for label, estimates in lineup.estimates(mixture, references, rate):
        chosen = engine if label == lineup.model else "sdr" if CURVE_MARK in label else "stemloom"
        scores[label] = scorers[chosen].track(name, estimates, mixture)
        if CURVE_MARK not in label:
            path = folder / "scores" / label / "test" / f"{name}.json"
            write_scores(path, scores[label].frames, data.manifest.synthetic)
        if clips and label != "mixture" and lineup.is_main(label):
            clips.add(label, estimates)
        if label == lineup.model and example:
            stems = dict(zip(sources, estimates, strict=True), mixture=mixture)
            _write_example(folder / "audio" / name, stems, rate)
    return scores


def _summarise(scores: dict[str, list[ScoredTrack]], sources: list[str]) -> dict[str, Any]:
    systems, curves = {}, defaultdict[str, dict](dict)
    for label, tracks in scores.items():
        summary, (curve, _, point) = summarise_tracks(tracks, sources), label.partition(CURVE_MARK)
        if point:
            curves[curve][point] = summary["mean_sdr"]
        else:
            systems[label] = summary
    return {"systems": systems, "curves": curves}


def _write_example(folder: Path, signals: dict[str, np.ndarray], rate: int) -> None:
    """The middle of the track, where most sources tend to play."""
    for name, audio in signals.items():
        start = max(0, (len(audio) - _EXAMPLE_SECONDS * rate) // 2)
        write_wav(folder / f"{name}.wav", audio[start : start + _EXAMPLE_SECONDS * rate], rate)
