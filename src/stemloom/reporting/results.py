"""A system's stored scores, from a run's artifacts or from a folder of museval JSON."""

import unicodedata
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from stemloom.datasets.genres import GENRES_NAME
from stemloom.evaluation.scores import SUMMARY_NAME, TrackScores, main_systems, read_scores
from stemloom.evaluation.stem_roles import ACCOMPANIMENT
from stemloom.evaluation.tracks import adds_accompaniment
from stemloom.store.manifest import MANIFEST_NAME, DatasetManifest
from stemloom.support.errors import StemloomError, nearest
from stemloom.support.files import files_below, read_json


@dataclass(frozen=True)
class Results:
    name: str
    tracks: dict[str, TrackScores]
    synthetic: bool = False
    test_version: str | None = None  # equal for the same test audio
    run: Path | None = None  # the artifacts, if it comes from a run
    system: str | None = None  # its label there
    genres: dict[str, str] = field(default_factory=dict)
    lost: tuple[str, ...] = ()  # test tracks whose scores the run no longer holds
    notice: str | None = None  # on regularised scores
    speech: dict[str, dict[str, Any]] = field(default_factory=dict)  # by track, where scored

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


def sources_among(targets: list[str]) -> list[str]:
    others = [name for name in targets if name != ACCOMPANIMENT]
    return others if adds_accompaniment(others) else targets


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
        track = unicodedata.normalize("NFC", path.stem)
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


def from_run(artifacts: Path, name: str, system: str | None = None) -> Results:
    """One of the systems that a run scored: by default its model."""
    summary = read_json(artifacts / SUMMARY_NAME)
    system = system or summary["model"]
    if system not in summary["systems"]:
        raise StemloomError(
            f"{name}: has no system '{system}'. {nearest(system, summary['systems'])}"
        )
    genres = artifacts / GENRES_NAME
    manifest = DatasetManifest.read(artifacts / MANIFEST_NAME)
    scores = artifacts / "scores" / str(system)
    if not any(scores.rglob("*.json")):
        raise StemloomError(
            f"{name}: the run holds no track's scores for '{system}'. Run it again."
        )
    stored = from_folder(scores, name)
    tested = {unicodedata.normalize("NFC", t.name) for t in manifest.tracks if t.split == "test"}
    return replace(
        stored,
        lost=tuple(sorted(tested - set(stored.tracks))),
        test_version=manifest.split_version("test"),
        run=artifacts,
        notice=summary["systems"][summary["model"]].get("notice"),
        system=system,
        genres=read_json(genres) if genres.exists() else {},
    )


def systems_of_run(artifacts: Path) -> list[Results]:
    summary = read_json(artifacts / SUMMARY_NAME)
    labels = main_systems(list(summary["systems"]), summary["model"])
    return [from_run(artifacts, label, label) for label in labels]


def named_apart(entries: list[Results]) -> list[Results]:
    seen = Counter[str]()
    named = []
    for entry in entries:
        seen[entry.name] += 1
        count = seen[entry.name]
        named.append(entry if count == 1 else replace(entry, name=f"{entry.name} ({count})"))
    return named
