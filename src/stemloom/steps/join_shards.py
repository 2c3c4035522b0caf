"""Put together the results of the tasks of `evaluate`."""

import shutil
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from stemloom.datasets.slices import SLICES_NAME, Slices
from stemloom.evaluation.focus import targets_of
from stemloom.evaluation.scores import (
    CURVE_MARK,
    SUMMARY_NAME,
    ScoredTrack,
    gain_over,
    headline,
    or_none,
    summarise_tracks,
    track_scores,
)
from stemloom.evaluation.shards import EXACT, read_exact
from stemloom.reporting.report.examples import Passages
from stemloom.store.manifest import MANIFEST_NAME, DatasetManifest
from stemloom.support.files import read_json, staged_folder, write_json

Tracks = list[dict[str, ScoredTrack]]  # each by system


def join_shards(dataset: Path, parts: list[Path], output: Path) -> None:
    """The files of all shards, and a summary that does not depend on how many there were."""
    manifest = DatasetManifest.read(dataset / MANIFEST_NAME)
    sources = manifest.sources
    tracks = []
    with staged_folder(output) as folder:
        for part in parts:
            shutil.copytree(part, folder, dirs_exist_ok=True)
        for index in manifest.indices("test"):
            head, systems = read_exact(folder, index)
            tracks.append(systems)
        shutil.rmtree(folder / EXACT)
        model = head["model"]
        focus = head["focus"]
        summary = head | {
            "synthetic": manifest.synthetic,
            **_summarise(tracks, sources, focus),
            "sdr_gain": _scores(tracks, model, focus)["sdr_gain"],
            "slices": _by_slice(
                tracks, read_json(dataset / SLICES_NAME).get("test", {}), model, focus
            ),
            "makeup": _makeup([track[model] for track in tracks], sources),
            "by_track": track_scores([track[model] for track in tracks]),
            "passages": Passages(folder, targets_of(sources), manifest.rate).settle(),
        }
        write_json(folder / SUMMARY_NAME, summary)


def _summarise(tracks: Tracks, sources: list[str], focus: list[str]) -> dict[str, Any]:
    systems = {}
    curves = defaultdict[str, dict](dict)
    for label in tracks[0]:
        summary = summarise_tracks([track[label] for track in tracks], sources, focus)
        curve, _, point = label.partition(CURVE_MARK)
        if point:
            curves[curve][point] = summary["mean_sdr"]
        else:
            systems[label] = summary
    return {"systems": systems, "curves": curves}


def _by_slice(tracks: Tracks, slices: Slices, model: str, focus: list[str]) -> dict[str, Any]:
    named = {track[model].name: track for track in tracks}
    return {x: _scores([named[name] for name in slices[x]], model, focus) for x in slices}


def _scores(tracks: Tracks, model: str, focus: list[str]) -> dict[str, Any]:
    own = [track[model].frames for track in tracks]
    gain = gain_over([track["mixture"].frames for track in tracks], own, focus)
    return {"tracks": len(own), "sdr": or_none(headline(own, focus)), "sdr_gain": or_none(gain)}


def _makeup(tracks: list[ScoredTrack], sources: list[str]) -> dict[str, list[float]]:
    """Each stem's energy in percent: from each source, and then from none. Tracks weigh alike."""
    energies = np.sum(np.array([track.makeup for track in tracks]), 0)
    shares = 100 * energies / np.maximum(energies.sum(1, keepdims=True), 1e-30)
    return dict(zip(sources, shares.tolist(), strict=True))
