"""Fit a system's blending weights, filter and exponent to the `valid` split."""

import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stemloom.audio.signals import Stems, blocks
from stemloom.evaluation.focus import counted
from stemloom.evaluation.scores import (
    TrackScores,
    by_source,
    gain_over,
    headline,
    mean,
    or_none,
    sdr_as_json,
)
from stemloom.evaluation.searching import filters_to_try, search
from stemloom.evaluation.stem_roles import VOCALS
from stemloom.evaluation.systems import mixture_baseline
from stemloom.evaluation.tracks import TrackScorer
from stemloom.evaluation.trials import Trial, sdr_table, source_sdr
from stemloom.filters.stems import FilterSettings
from stemloom.separation.blending import BlendSettings, Sweep
from stemloom.separation.system import System
from stemloom.store.prepared import PreparedDataset
from stemloom.support.parallel import side_by_side


def is_searched(members: int, blending: BlendSettings, filtering: FilterSettings) -> bool:
    return len(filters_to_try(filtering)) > 1 or (members > 1 and blending.weights != "equal")


class _Validation:
    """Runs each network once per track. For a search it must `keep` the raw estimates on disk."""

    def __init__(self, data: PreparedDataset, focus: list[str], keep: bool) -> None:
        self.data = data
        self.focus = focus
        self.keep = keep
        self.raw = dict[int, list[Stems]]()
        self.frames = dict[tuple[bytes, FilterSettings], list[TrackScores]]()  # of each candidate
        self.sources = data.manifest.sources
        self.rate = data.manifest.rate
        self.indices = data.indices("valid")

    def tables(self, system: System, filters: list[FilterSettings]) -> list[np.ndarray]:
        """What the search goes by, under each of the filters."""

        def score(index: int) -> list[TrackScores]:
            mixture, references = self.data.track(index)
            scorer = TrackScorer(self.sources, references, mixture, self.rate)
            if not self.keep:
                alone = [replace(system, filter=filtering) for filtering in filters]
                return [scorer.sdr_as_made(x.pieces(blocks(mixture), self.rate)) for x in alone]
            raw = self.raw[index] = self.raw.get(index) or system.raw(mixture, self.rate)
            if filters[1:]:
                estimates = system.finish_each(raw, mixture, self.rate, filters)
            else:  # which works on several chunks at once
                estimates = [replace(system, filter=filters[0]).finish(raw, mixture, self.rate)]
            return list(map(scorer.sdr, estimates))

        scored = list(map(list, zip(*side_by_side(score, self.indices), strict=True)))
        for filtering, tracks in zip(filters, scored, strict=True):
            self.frames[system.weights.tobytes(), filtering] = tracks
        return list(map(self.table, scored))

    def table(self, tracks: list[TrackScores]) -> np.ndarray:
        """SDR (tracks, sources), with NaN for a source that does not count.

        The accompaniment is what the vocals leave, so its SDR is added to theirs.
        """
        table = np.full((len(tracks), len(self.sources)), np.nan)
        for target, sdr in zip(self.focus, sdr_table(tracks, self.focus).T, strict=True):
            column = table[:, self.sources.index(self.source_of(target))]
            column[:] = np.where(np.isnan(column), sdr, column + sdr)
        return table

    def source_of(self, target: str) -> str:
        return target if target in self.sources else VOCALS

    def unseparated(self) -> list[TrackScores]:
        def score(index: int) -> TrackScores:
            mixture, references = self.data.track(index)
            scorer = TrackScorer(self.sources, references, mixture, self.rate)
            shares = (mixture_baseline(block, len(references)) for block in blocks(mixture))
            return scorer.sdr_as_made(shares)

        return list(side_by_side(score, self.indices))

    def frames_of(self, trial: Trial) -> list[TrackScores]:
        return self.frames[trial.weights.tobytes(), trial.filter]


def tune(
    system: System,
    members: list[str],
    data: PreparedDataset,
    settings: BlendSettings,
    progress: Callable[[float], None],
    focus: Sequence[str] = (),
) -> tuple[System, dict[str, Any]]:
    """The tuned system, and a JSON record of the search."""
    focus = counted(focus, data.manifest.sources)
    settings = settings.for_sources(data.manifest.sources)
    valid = _Validation(data, focus, is_searched(len(members), settings, system.filter))
    # About how often the search goes through the tracks, for the progress bar.
    per_sweep = (settings.divisions + 2) * max(1, 3 * len(members) - 5) if len(members) > 1 else 1
    candidates = len(filters_to_try(system.filter))
    expected = min(3, candidates) * per_sweep + (len(members) + 1) * (candidates // 3)
    tried = itertools.count(1)

    def score(weights: np.ndarray, filters: list[FilterSettings]) -> list[np.ndarray]:
        progress(min(1, next(tried) / expected))
        return valid.tables(replace(system, weights=weights), filters)

    chosen, sweeps, paper = search(score, len(members), len(valid.sources), settings, system.filter)
    unseparated = valid.unseparated()
    baseline = source_sdr(valid.table(unseparated))
    tracks = valid.frames_of(chosen)
    names = [data.manifest.tracks[index].name for index in valid.indices]
    return replace(system, weights=chosen.weights, filter=chosen.filter), {
        **_record(chosen, members, valid),
        "focus": focus,
        "sdr_gain": or_none(gain_over(unseparated, tracks, focus)),
        "frames": sdr_as_json(dict(zip(names, tracks, strict=True))),
        "sweeps": [_curve(sweep, members, valid, baseline) for sweep in sweeps],
        "paper": paper and _record(paper, members, valid),
    }


def _record(trial: Trial, members: list[str], valid: _Validation) -> dict[str, Any]:
    named = partial(by_source, valid.sources)
    names = [valid.data.manifest.tracks[index].name for index in valid.indices]
    tracks = valid.frames_of(trial)
    targets = list(dict.fromkeys(valid.sources + valid.focus))
    return {
        "filter": trial.filter.kind,
        "exponent": trial.filter.used_exponent,
        "weights": dict(zip(members, map(named, trial.weights), strict=True)),
        "sdr": by_source(targets, source_sdr(sdr_table(tracks, targets))),
        "mean_sdr": or_none(headline(tracks, valid.focus)),
        "tracks": dict(zip(names, map(named, sdr_table(tracks, valid.sources)), strict=True)),
    }


def bfloat16_cost(
    reduced: System, record: dict[str, Any], data: PreparedDataset, searched: bool
) -> float | None:
    """The most that a source's SDR falls from that in `tune`'s record, scored in the same way."""
    sources = data.manifest.sources
    sdr = source_sdr(_Validation(data, sources, searched).tables(reduced, [reduced.filter])[0])
    falls = np.array([record["sdr"][source] for source in sources], float) - sdr
    return max(falls[np.isfinite(falls)].tolist(), default=None)


def _curve(sweep: Sweep, members: list[str], valid: _Validation, baseline: np.ndarray) -> dict:
    """Each source's gain is the mean over what counts of it."""
    counts = Counter(map(valid.source_of, valid.focus))
    gains = (sweep.scores - baseline)[:, list(map(valid.sources.index, counts))]
    gains /= list(counts.values())
    return {
        "member": members[sweep.member],
        "lambda": sweep.lambdas.tolist(),
        "sdr_gain": {source: list(map(or_none, gains[:, j])) for j, source in enumerate(counts)},
        "mean_sdr_gain": [or_none(mean(row)) for row in gains],
    }
