"""Put together the results of the tasks of `evaluate`."""

import shutil
from collections import defaultdict
from pathlib import Path
from typing import Any

from stemloom.evaluation.scores import CURVE_MARK, SUMMARY_NAME, ScoredTrack, summarise_tracks
from stemloom.evaluation.shards import EXACT, read_exact
from stemloom.store.manifest import MANIFEST_NAME, DatasetManifest
from stemloom.support.files import staged_folder, write_json


def join_shards(dataset: Path, parts: list[Path], output: Path) -> None:
    """The files of all shards, and a summary that does not depend on how many there were."""
    manifest = DatasetManifest.read(dataset / MANIFEST_NAME)
    tracks = []
    with staged_folder(output) as folder:
        for part in parts:
            shutil.copytree(part, folder, dirs_exist_ok=True)
        for index in manifest.indices("test"):
            head, systems = read_exact(folder, index)
            tracks.append(systems)
        shutil.rmtree(folder / EXACT)
        summary = head | {"synthetic": manifest.synthetic}
        write_json(folder / SUMMARY_NAME, summary | _summarise(tracks, manifest.sources))


def _summarise(tracks: list[dict[str, ScoredTrack]], sources: list[str]) -> dict[str, Any]:
    systems = {}
    curves = defaultdict[str, dict](dict)
    for label in tracks[0]:
        summary = summarise_tracks([track[label] for track in tracks], sources)
        curve, _, point = label.partition(CURVE_MARK)
        if point:
            curves[curve][point] = summary["mean_sdr"]
        else:
            systems[label] = summary
    return {"systems": systems, "curves": curves}
