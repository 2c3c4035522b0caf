"""Blend and filter the estimates that other separators have written."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from stemloom.audio.decode import read_audio
from stemloom.audio.signals import Audio, Signal
from stemloom.audio.stem_files import Format, write_stems
from stemloom.data.demo import is_synthetic
from stemloom.data.layouts import MIXTURE, Track
from stemloom.data.loading import Note, load_track
from stemloom.data.targets import pick_stems
from stemloom.errors import StemloomError
from stemloom.evaluation.estimates import (
    as_sources,
    by_name,
    find_estimates,
    load_estimates,
    tracks_in,
)
from stemloom.evaluation.scores import aggregate, mean, or_none
from stemloom.evaluation.tracks import TrackScorer
from stemloom.filters.stems import FILTERS, FilterSettings, filter_stems
from stemloom.parallel import side_by_side
from stemloom.separation.blending import BlendSettings, blend, search_weights
from stemloom.separation.chunking import in_chunks


class _Tracks:
    """Each track decoded once, into files of (members, sources, samples, channels) and the like."""

    def __init__(self, folders: list[Path], references: Path, scratch: Path, note: Note) -> None:
        self.true, self.scratch, self.note = by_name(tracks_in(references)), scratch, note
        self.found = [find_estimates(folder, self.true) for folder in folders]
        self.names = sorted(set.intersection(*map(set, self.found)))
        if left := sorted(set().union(*self.found) - set(self.names)):
            note(f"{len(left)} tracks are not in every folder and are left out, such as {left[0]}.")
        self.scored = [name for name in self.names if name in self.true]
        if not self.scored:
            raise StemloomError(
                f"{references}: has none of the tracks that all folders have. Name them alike."
            )
        self.sources: list[str] = []
        self.rates = {name: self._keep(name) for name in self.scored}

    def load(self, name: str) -> tuple[np.ndarray, np.ndarray, int]:
        """The members' estimates, the mixture and the rate."""
        if name in self.rates:
            return self._stored(name, "raw"), self._stored(name, "mixture"), self.rates[name]
        like, rate = read_audio(next(iter(self.found[0][name].files.values())))
        raw = self._raw(name, like, rate, self.sources)
        return raw, raw.sum(1).mean(0), rate  # with no reference, the stems stand for the mixture

    def sdr(
        self, names: list[str], weights: np.ndarray, settings: FilterSettings | None
    ) -> np.ndarray:
        def score(name: str) -> dict[str, np.ndarray]:
            raw, mixture, rate = self.load(name)
            scorer = TrackScorer(self.sources, self._stored(name, "true"), mixture, rate)
            return scorer.sdr(_stems(raw, mixture, rate, weights, settings))

        tracks = list(side_by_side(score, names))
        return np.array([aggregate(tracks, source) for source in self.sources])

    def _keep(self, name: str) -> int:
        signals, rate = load_track(self.true[name], self.note)
        mixture = signals.pop(MIXTURE)
        raw = self._raw(name, mixture, rate, list(signals))
        arrays = {
            "raw": raw,
            "mixture": np.asarray(mixture),
            "true": np.stack([x[:] for x in pick_stems(signals, self.sources)]),
        }
        for kind, array in arrays.items():
            np.save(self._file(name, kind), array)
        return rate

    def _raw(self, name: str, like: Audio, rate: int, wanted: list[str]) -> np.ndarray:
        members = []
        for track in (found[name] for found in self.found):
            given = as_sources(load_estimates(track, like, rate, self.note), wanted, like)
            self.sources = self.sources or sorted(given if len(given) == 2 else wanted)
            members.append(list(_each(given, self.sources, track)))
        return np.array(members)

    def _file(self, name: str, kind: str) -> Path:
        return self.scratch / f"{self.names.index(name)}-{kind}.npy"

    def _stored(self, name: str, kind: str) -> np.ndarray:
        return np.asarray(np.load(self._file(name, kind), mmap_mode="r"))


def blend_folders(
    folders: list[Path],
    references: Path,
    output: Path | None,
    search: BlendSettings,
    settings: FilterSettings,
    overwrite: bool,
    note: Note,
    progress: Callable[[float], None],
) -> dict[str, Any]:
    """Search on some tracks, score on the others, and write the stems of all."""
    with tempfile.TemporaryDirectory() as scratch:
        tracks = _Tracks(folders, references, Path(scratch), note)
        tuning, held_out = _split(tracks, note)
        even = np.full((len(folders), len(tracks.sources)), 1 / len(folders))
        if settings.kind == "auto":
            kinds = [settings.model_copy(update={"kind": kind}) for kind in FILTERS]
            settings = max(kinds, key=lambda kind: np.nansum(tracks.sdr(tuning, even, kind)))
        weights, _ = search_weights(lambda w: tracks.sdr(tuning, w, settings), *even.shape, search)
        alone = np.eye(len(folders))[..., None].repeat(len(tracks.sources), 2)
        systems: dict[str, tuple] = {str(f): (w, None) for f, w in zip(folders, alone, strict=True)}
        systems[f"blend+{settings.kind}"] = weights, settings
        scores = {
            label: {
                name: _named(tracks.sources, tracks.sdr(names, *s)) for name, s in systems.items()
            }
            for label, names in [("tuning", tuning), ("held_out", held_out)]
            if names
        }
        for done, name in enumerate(tracks.names if output else [], 1):
            raw, mixture, rate = tracks.load(name)
            targets = [Path(output or "") / name / f"{source}.wav" for source in tracks.sources]
            stems = _stems(raw, mixture, rate, weights, settings)
            write_stems([stems], targets, rate, mixture.shape[1], Format(), overwrite)
            progress(done / len(tracks.names))
    return {
        "filter": settings.kind,
        "weights": {
            str(f): dict(zip(tracks.sources, w.tolist(), strict=True))
            for f, w in zip(folders, weights, strict=True)
        },
        "tracks": {"tuning": tuning, "held_out": held_out},
        "scores": scores,
        "synthetic": is_synthetic(references),
    }


def _split(tracks: _Tracks, note: Note) -> tuple[list[str], list[str]]:
    """The tracks on which to search, and those on which to report."""
    splits = {name: tracks.true[name].split for name in tracks.scored}
    test = [name for name, split in splits.items() if split == "test"]
    tuning = [name for name, split in splits.items() if split == "valid"]
    tuning = tuning or [name for name in splits if name not in test]
    if test and tuning:
        return tuning, test
    note("The estimates do not cover both valid and test, so every second track is held out.")
    return tracks.scored[::2], tracks.scored[1::2]


def _stems(
    raw: np.ndarray,
    mixture: np.ndarray,
    rate: int,
    weights: np.ndarray,
    settings: FilterSettings | None,
) -> np.ndarray:
    """With no `settings`, the estimates stay exactly as they were given."""
    blended = blend(list(raw), weights)
    if settings is None:
        return blended

    def process(chunk: slice) -> np.ndarray:
        return filter_stems(blended[:, chunk], mixture[chunk], rate, settings, rate / 2)

    return in_chunks(process, len(mixture), rate)


def _each(given: dict[str, Signal], sources: list[str], track: Track) -> Iterator[np.ndarray]:
    for source in sources:
        if source not in given:
            folder = next(iter(track.files.values())).parent
            raise StemloomError(f"{folder}: has no estimate of {source}. All need the same stems.")
        yield np.asarray(given[source])


def _named(sources: list[str], sdr: np.ndarray) -> dict[str, Any]:
    return {
        "sdr": dict(zip(sources, map(or_none, sdr), strict=True)),
        "mean_sdr": or_none(mean(sdr)),
    }
