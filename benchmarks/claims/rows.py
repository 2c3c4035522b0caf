"""A claim as a paired comparison of two systems over the test tracks, and its verdict."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from claims.tasks import Task
from stemloom.evaluation.paired import mean_interval
from stemloom.reporting.statistics import ratio_interval

Measures = dict[str, float | None]
Scores = dict[str, dict[str, Measures]]  # system -> track -> measure -> value
WER = "WER"  # from the measures `errors` and `words`
NO_SEPARATION = "no separation"


@dataclass(frozen=True)
class Row:
    """The claim is that `first` is better than `second`."""

    claim: str
    first: str
    second: str
    measure: str = "SDR"
    where: Callable[[str, Measures], bool] = lambda track, measures: True


@dataclass(frozen=True)
class Experiment:
    tasks: list[Task]
    rows: list[Row]


@dataclass(frozen=True)
class Outcome:
    first: float
    second: float
    low: float  # the interval of first less second
    high: float
    tracks: int
    verdict: str


def verdict(low: float, high: float) -> str:
    """From the interval of the first side's advantage."""
    return "holds" if low > 0 else "fails" if high < 0 else "not shown"


def compare(row: Row, scores: Scores) -> Outcome | None:
    """Over the tracks that both sides have a score for. None if there is none."""
    measure = "errors" if row.measure == WER else row.measure
    sides = [_values(row, system, measure, scores) for system in (row.first, row.second)]
    if not (tracks := sorted(sides[0].keys() & sides[1].keys())):
        return None
    first, second = (np.array([side[track] for track in tracks]) for side in sides)
    if row.measure != WER:
        low, high = mean_interval(first - second)
        return Outcome(first.mean(), second.mean(), low, high, len(tracks), verdict(low, high))
    words = np.array(list(map(_values(row, row.first, "words", scores).get, tracks)))
    low, high = -math.inf, math.inf
    if len(tracks) > 1:
        _, low, high = ratio_interval(100 * (first - second), words)
    rates = (100 * errors.sum() / words.sum() for errors in (first, second))
    return Outcome(*rates, low, high, len(tracks), verdict(-high, -low))


def _values(row: Row, system: str, measure: str, scores: Scores) -> dict[str, float]:
    kept = {t: own for t, own in scores.get(system, {}).items() if row.where(t, own)}
    values = {track: own.get(measure) for track, own in kept.items()}
    return {track: x for track, x in values.items() if x is not None and math.isfinite(x)}
