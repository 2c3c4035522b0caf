"""A system's stored scores, from a run's artifacts or from a folder of museval JSON."""

import unicodedata
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from stemloom.datasets.slices import SLICES_NAME, Slices, joined
from stemloom.evaluation.focus import sources_among
from stemloom.evaluation.paired import Frames, frames_of
from stemloom.evaluation.scores import SUMMARY_NAME, TrackScores, main_systems, read_scores
from stemloom.store.manifest import MANIFEST_NAME, DatasetManifest
from stemloom.support.errors import StemloomError, nearest
from stemloom.support.files import files_below, read_json
from stemloom.support.trees import Tree

SEARCH_NAME = "search.json"
GENRES_NAME = "genres.json"  # where runs of earlier releases have their only slices


@dataclass(frozen=True)
class Run:
    """What a run says of itself, and the folder with its artifacts."""

    folder: Path
    id: str
    name: str
    date: str
    dataset: str
    tags: dict[str, str]
    params: Tree

    @cached_property
    def manifest(self) -> DatasetManifest:
        return DatasetManifest.read(self.folder / MANIFEST_NAME)

    @cached_property
    def summary(self) -> dict[str, Any]:
        return read_json(self.folder / SUMMARY_NAME)

    @cached_property
    def search(self) -> dict[str, Any]:
        return read_json(self.folder / SEARCH_NAME)

    def slices(self, split: str) -> Slices:
        return read_slices_of(self.folder, split)


def read_slices_of(artifacts: Path, split: str) -> Slices:
    if (artifacts / SLICES_NAME).exists():
        return read_json(artifacts / SLICES_NAME).get(split, {})
    genres = read_json(artifacts / GENRES_NAME) if (artifacts / GENRES_NAME).exists() else {}
    return joined(*({f"genre: {genre}": [track]} for track, genre in genres.items()))


@dataclass(frozen=True)
class Results:
    name: str
    tracks: dict[str, TrackScores]
    synthetic: bool = False
    split: str = "test"
    split_version: str | None = None  # equal for the same audio in that split
    run: Run | None = None
    system: str | None = None  # its label there
    focus: list[str] = field(default_factory=list)  # if its run has named one
    slices: Slices = field(default_factory=dict)
    lost: tuple[str, ...] = ()  # test tracks whose scores the run no longer holds
    notice: str | None = None  # on its scores
    speech: dict[str, dict[str, Any]] = field(default_factory=dict)  # by track, where scored

    @property
    def is_model(self) -> bool:
        """Whether it is the system that its run has registered."""
        return bool(self.run and self.system == self.run.summary["model"])

    def frames(self, metric: int = 0) -> Frames:
        return frames_of(self.tracks, metric)

    @property
    def loss_warning(self) -> str | None:
        if not self.lost:
            return None
        return (
            f"{self.name}: the run has lost the scores of {len(self.lost)} of its "
            f"{len(self.lost) + len(self.tracks)} test tracks, which are left out: "
            f"{', '.join(self.lost)}. Run it again to get them."
        )

    @property
    def targets(self) -> list[str]:
        """The sources, and after them an accompaniment that is their sum."""
        names = {name for scores in self.tracks.values() for name in scores}
        sources = sources_among(sorted(names))
        return [*sources, *(names - set(sources))]


def from_folder(folder: Path, name: str) -> Results:
    """`test/<track>.json` at any depth, or else all the JSON files below the folder."""
    paths = [path for path in files_below(folder) if path.suffix == ".json"]
    paths = [path for path in paths if path.parent.name == "test"] or paths
    tracks = {}
    synthetic = False
    speech = {}
    for path in paths:
        content = read_json(path)
        if not isinstance(content, dict) or "targets" not in content:
            continue
        track = composed(path.stem)
        if track in tracks:
            raise StemloomError(f"{folder}: has '{track}' twice. Name the folder of one system.")
        tracks[track] = read_scores(path)
        synthetic = bool(content.get("synthetic"))
        if isinstance(content.get("speech"), dict):
            speech[track] = content["speech"]
    if not tracks:
        raise StemloomError(
            f"{folder}: holds no museval JSON. 'stemloom evaluate -o DIR' writes it for stems."
        )
    return Results(name, tracks, synthetic, speech=speech)


def from_run(run: Run, name: str, system: str | None = None) -> Results:
    """One of the systems that a run scored: by default its model."""
    summary = run.summary
    system = system or summary["model"]
    if system not in summary["systems"]:
        raise StemloomError(
            f"{name}: has no system '{system}'. {nearest(system, summary['systems'])}"
        )
    scores = run.folder / "scores" / str(system)
    if not any(scores.rglob("*.json")):
        raise StemloomError(
            f"{name}: the run holds no track's scores for '{system}'. Run it again."
        )
    stored = from_folder(scores, name)
    tested = {composed(track.name) for track in run.manifest.tracks if track.split == "test"}
    return replace(
        stored,
        lost=tuple(sorted(tested - set(stored.tracks))),
        split_version=run.manifest.split_version("test"),
        run=run,
        notice=summary["systems"][summary["model"]].get("notice"),
        system=system,
        focus=run.params.get("focus", []),
        slices={label: [*map(composed, x)] for label, x in run.slices("test").items()},
    )


def systems_of_run(run: Run) -> list[Results]:
    """The model comes first, and is marked."""
    model, *others = main_systems(list(run.summary["systems"]), run.summary["model"])
    return [from_run(run, f"{model} (model)"), *(from_run(run, label, label) for label in others)]


def composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def named_apart(entries: list[Results]) -> list[Results]:
    seen = Counter[str]()
    named = []
    for entry in entries:
        seen[entry.name] += 1
        count = seen[entry.name]
        named.append(entry if count == 1 else replace(entry, name=f"{entry.name} ({count})"))
    return named
