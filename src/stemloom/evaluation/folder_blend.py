"""Blend and filter the estimates that other separators have written."""

import uuid
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stemloom.audio.signal_files import SignalFile, save_signal
from stemloom.audio.signals import Audio, Signal, Stems, computed, stretches, total
from stemloom.audio.stem_files import Format, write_stems
from stemloom.datasets.decoding import load_track
from stemloom.datasets.discovery import find_tracks
from stemloom.datasets.sources_file import Rules
from stemloom.datasets.speakers import speakers_among
from stemloom.datasets.targets import pick_stems
from stemloom.datasets.tracks import MIXTURE
from stemloom.evaluation.estimate_files import find_estimates
from stemloom.evaluation.estimates import all_sources, by_name, decode_part, load_estimates
from stemloom.evaluation.lags import Lags, describe_lags
from stemloom.evaluation.scores import PAPER, by_source, mean, or_none
from stemloom.evaluation.searching import each_alone, search
from stemloom.evaluation.tracks import TrackScorer
from stemloom.evaluation.trials import sdr_table, source_sdr
from stemloom.filters.stems import FilterSettings, filter_stems
from stemloom.separation.blending import BlendSettings, blend
from stemloom.separation.chunking import on_disk
from stemloom.simulation.demo import is_synthetic
from stemloom.support.disk import scratch
from stemloom.support.errors import StemloomError
from stemloom.support.events import Note
from stemloom.support.parallel import side_by_side
from stemloom.support.spelling import some


class _Given(NamedTuple):
    raw: list[Stems]  # each member's estimates
    mixture: Signal
    rate: int
    speakers: list[int]


class _Tracks:
    """Each track decoded once, into files in a scratch folder."""

    def __init__(
        self, folders: list[Path], references: Path, rules: Rules | None, folder: Path, note: Note
    ) -> None:
        self.true = by_name(find_tracks(references, rules, note))
        self.folder = folder
        self.note = note
        sources = all_sources(self.true.values())
        self.found = [find_estimates(each, self.true, sources, note) for each in folders]
        self.lags: list[dict[str, Lags]] = [{} for _ in folders]
        self.names = sorted(set.intersection(*map(set, self.found)))
        left = sorted(set().union(*self.found) - set(self.names))
        if left:
            note(f"Tracks that are not in every folder are left out: {some(left)}.")
        self.scored = [name for name in self.names if name in self.true]
        if not self.scored:
            raise StemloomError(
                f"{references}: has none of the tracks that all folders have. Name them alike."
            )
        self.sources: list[str] = []
        self.kept = {name: self._keep(name) for name in self.scored}

    def load(self, name: str) -> _Given:
        if name in self.kept:
            return self.kept[name][0]
        # With no reference, the first member sets the format and the time.
        first = self.found[0][name]
        like, rate = decode_part(next(iter(first.values())))
        silence = computed(np.zeros_like, like)
        blank = dict.fromkeys([*self.sources, MIXTURE], silence)
        stems = load_estimates(first, blank, rate, self.note).stems
        raw = self._raw(name, blank | stems | {MIXTURE: total([silence, *stems.values()])}, rate)
        summed = total([total(list(stems)) for stems in raw])
        # With no reference, the stems stand for the mixture.
        mixture = computed(lambda block: block / len(raw), summed)
        return _Given(raw, mixture, rate, speakers_among(self.sources))

    def table(
        self, names: list[str], weights: np.ndarray, settings: FilterSettings | None
    ) -> np.ndarray:
        def score(name: str) -> dict[str, np.ndarray]:
            given, true = self.kept[name]
            scorer = TrackScorer(self.sources, true, given.mixture, given.rate)
            return scorer.sdr(_stems(given, weights, settings))

        return sdr_table(list(side_by_side(score, names)), self.sources)

    def summary(
        self, names: list[str], weights: np.ndarray, settings: FilterSettings | None
    ) -> dict[str, Any]:
        sdr = source_sdr(self.table(names, weights, settings))
        return {"sdr": by_source(self.sources, sdr), "mean_sdr": or_none(mean(sdr))}

    def _keep(self, name: str) -> tuple[_Given, Stems]:
        """With the true stems."""
        signals, rate = load_track(self.true[name], self.note)
        raw = self._raw(name, signals, rate)
        mixture = signals.pop(MIXTURE)
        raw = [Stems(list(map(self._saved, stems))) for stems in raw]
        true = Stems(list(map(self._saved, pick_stems(signals, self.sources))))
        return _Given(raw, self._saved(mixture), rate, speakers_among(self.sources)), true

    def _raw(self, name: str, true: Mapping[str, Audio], rate: int) -> list[Stems]:
        members = []
        wanted = set(true) - {MIXTURE}
        for found, lags in zip(self.found, self.lags, strict=True):
            given, lag = load_estimates(found[name], true, rate, self.note)
            if lag:
                lags[name] = lag
            self.sources = self.sources or sorted(given if len(given) == 2 else wanted)
            missing = [source for source in self.sources if source not in given]
            if missing:
                folder = next(iter(found[name].values())).path.parent
                raise StemloomError(
                    f"{folder}: has no estimate of {missing[0]}. All need the same stems."
                )
            members.append(Stems([given[source] for source in self.sources]))
        return members

    def _saved(self, signal: Audio) -> SignalFile:
        path = self.folder / f"{uuid.uuid4().hex}.npy"
        save_signal(path, signal)
        return SignalFile(path)


def blend_folders(
    folders: list[Path],
    references: Path,
    output: Path | None,
    blending: BlendSettings,
    settings: FilterSettings,
    overwrite: bool,
    note: Note,
    progress: Callable[[float], None],
    rules: Rules | None = None,
) -> dict[str, Any]:
    """Search on some tracks, score on the others, and write the stems of all."""
    members = list(map(str, folders))
    with scratch() as folder:
        tracks = _Tracks(folders, references, rules, folder, cache(note))
        tuning, held_out = _split(tracks, note)

        def score(weights: np.ndarray, filters: list[FilterSettings]) -> list[np.ndarray]:
            return [tracks.table(tuning, weights, each) for each in filters]

        blending = blending.for_sources(tracks.sources)
        found = search(score, len(folders), len(tracks.sources), blending, settings)
        weights, settings, _ = found.chosen
        alone = each_alone(len(folders), len(tracks.sources))
        systems: dict[str, tuple] = {f: (w, None) for f, w in zip(members, alone, strict=True)}
        systems[f"blend+{settings.kind}"] = weights, settings
        if found.paper:
            if PAPER in systems:  # a folder of that name
                systems = {f"./{PAPER}": systems.pop(PAPER), **systems}
            systems[PAPER] = found.paper.weights, found.paper.filter
        scores = {
            label: {name: tracks.summary(names, *system) for name, system in systems.items()}
            for label, names in [("tuning", tuning), ("held_out", held_out)]
            if names
        }
        for done, name in enumerate(tracks.names if output else [], 1):
            targets = [Path(output or "") / name / f"{source}.wav" for source in tracks.sources]
            given = tracks.load(name)
            stems = _stems(given, weights, settings)
            pieces = (stems[:, part] for part in stretches(stems.shape[1]))
            write_stems(pieces, targets, given.rate, stems.shape[2], Format(), overwrite)
            progress(done / len(tracks.names))
    lags = {member: own for member, own in zip(members, tracks.lags, strict=True) if own}
    for member, own in lags.items():
        note(f"{member}: {describe_lags(own)}. They are blended without the lag.")
    return {
        "filter": settings.kind,
        "exponent": settings.used_exponent,
        "weights": {f: by_source(tracks.sources, w) for f, w in zip(members, weights, strict=True)},
        "tracks": {"tuning": tuning, "held_out": held_out},
        "scores": scores,
        "lags": lags,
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


def _stems(given: _Given, weights: np.ndarray, settings: FilterSettings | None) -> Stems:
    """With no `settings`, the estimates stay exactly as they were given."""
    raw, mixture, rate, _ = given

    def process(chunk: slice) -> np.ndarray:
        blended = blend([stems[:, chunk] for stems in raw], weights, given.speakers)
        if not settings:
            return blended
        return filter_stems(blended, mixture[chunk], rate, settings, rate / 2)

    return on_disk(process, len(mixture), rate)
