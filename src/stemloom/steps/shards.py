"""Share the test split among the tasks of `evaluate`, and put their results together again."""

import json
import math
import os
import shutil
from collections import defaultdict
from pathlib import Path
from typing import Any, Literal

import numpy as np

from stemloom.data.manifest import MANIFEST_NAME, DatasetManifest
from stemloom.evaluation.scores import CURVE_MARK, SUMMARY_NAME, ScoredTrack, summarise_tracks
from stemloom.files import read_json, write_json
from stemloom.host import OWN_CORES_VARIABLE
from stemloom.settings import Settings
from stemloom.steps.handoff import as_argument, check_finished, producing

_EXACT = "exact"  # a shard's folder of the records that are joined
_LONG_SECONDS = 30 * 60  # of test audio
_SHARD_SECONDS, _MOST_SHARDS = 20 * 60, 16


class Shard(Settings):
    number: int
    count: int
    tracks: list[int]  # places in the manifest
    engine: str
    systems: Literal["all", "main"]
    notice: str
    device: str
    code: str

    @property
    def label(self) -> str:
        return "evaluate" + f" {self.number + 1}/{self.count}" * (self.count > 1)


def list_shards(dataset: Path, settings: str) -> list[str]:
    """The settings of each task. One machine gains nothing from having several."""
    wanted, manifest = json.loads(settings), DatasetManifest.read(dataset / MANIFEST_NAME)
    lengths = {i: t.samples for i, t in enumerate(manifest.tracks) if t.split == "test"}
    seconds, count, notice = sum(lengths.values()) / manifest.rate, wanted.pop("shards"), ""
    if not count and os.environ.get(OWN_CORES_VARIABLE):
        count = min(math.ceil(seconds / _SHARD_SECONDS), _MOST_SHARDS)
    if wanted["systems"] == "all" and seconds > _LONG_SECONDS:
        notice = (
            f"Scoring every system on {seconds / 60:.0f} minutes of test audio takes a while. "
            "--set evaluate.systems=main scores only those that the report shows."
        )
    shares: list[list[int]] = [[] for _ in range(min(count or 1, len(lengths)))]
    for index in sorted(lengths, key=lambda index: -lengths[index]):
        min(shares, key=lambda share: sum(lengths[i] for i in share)).append(index)
    wanted["count"] = len(shares)
    return [
        as_argument(wanted | {"number": n, "tracks": share, "notice": "" if n else notice})
        for n, share in enumerate(shares)
    ]


def write_exact(
    folder: Path, index: int, head: dict[str, str], systems: dict[str, ScoredTrack]
) -> None:
    """Every digit of a track's scores, where museval's format has five decimals."""
    listed = {
        label: vars(track) | {"frames": {name: x.tolist() for name, x in track.frames.items()}}
        for label, track in systems.items()
    }
    write_json(folder / _EXACT / f"{index}.json", {"head": head, "systems": listed}, indent=None)


def join_shards(dataset: Path, parts: list[Path], output: Path) -> None:
    """The files of all shards, and a summary that does not depend on how many there were."""
    check_finished(*parts)
    manifest, tracks = DatasetManifest.read(dataset / MANIFEST_NAME), []
    with producing(output) as folder:
        for part in parts:
            shutil.copytree(part, folder, dirs_exist_ok=True)
        for index in (i for i, track in enumerate(manifest.tracks) if track.split == "test"):
            record = read_json(folder / _EXACT / f"{index}.json")
            tracks.append(_parsed(record["systems"]))
        shutil.rmtree(folder / _EXACT)
        summary = record["head"] | {"synthetic": manifest.synthetic}
        write_json(folder / SUMMARY_NAME, summary | _summarise(tracks, manifest.sources))


def _parsed(systems: dict[str, Any]) -> dict[str, ScoredTrack]:
    return {
        label: ScoredTrack(
            **track | {"frames": {k: np.array(v) for k, v in track["frames"].items()}}
        )
        for label, track in systems.items()
    }


def _summarise(tracks: list[dict[str, ScoredTrack]], sources: list[str]) -> dict[str, Any]:
    systems, curves = {}, defaultdict[str, dict](dict)
    for label in tracks[0]:
        summary = summarise_tracks([track[label] for track in tracks], sources)
        curve, _, point = label.partition(CURVE_MARK)
        if point:
            curves[curve][point] = summary["mean_sdr"]
        else:
            systems[label] = summary
    return {"systems": systems, "curves": curves}
