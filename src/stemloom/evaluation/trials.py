"""The candidates that a search has scored. None is scored twice."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from stemloom.evaluation.evidence import source_sdr
from stemloom.filters.stems import FilterSettings

# Weights (members, sources) and filters -> the SDR (tracks, sources) under each filter.
Score = Callable[[np.ndarray, list[FilterSettings]], list[np.ndarray]]

_TOGETHER = 3  # filters that share one analysis, and whose stems are on the disk at once


class Trial(NamedTuple):
    weights: np.ndarray
    filter: FilterSettings
    table: np.ndarray  # SDR (tracks, sources)

    @property
    def sdr(self) -> np.ndarray:
        return source_sdr(self.table)

    @property
    def merit(self) -> float:
        return float(np.nansum(self.sdr))  # a source with no score is NaN throughout


class Trials:
    def __init__(self, score: Score) -> None:
        self._score = score
        self._known = dict[tuple[bytes, FilterSettings], Trial]()

    def each(self, weights: np.ndarray, filters: list[FilterSettings]) -> list[Trial]:
        key = weights.round(9).tobytes()
        new = [own for own in dict.fromkeys(filters) if (key, own) not in self._known]
        for start in range(0, len(new), _TOGETHER):
            batch = new[start : start + _TOGETHER]
            for own, table in zip(batch, self._score(weights, batch), strict=True):
                self._known[key, own] = Trial(weights, own, table)
        return [self._known[key, own] for own in filters]

    def one(self, weights: np.ndarray, filtering: FilterSettings) -> Trial:
        return self.each(weights, [filtering])[0]

    def under(self, filtering: FilterSettings) -> list[Trial]:
        return [trial for trial in self._known.values() if trial.filter == filtering]


def best(trials: Iterable[Trial]) -> Trial:
    """The first among equals."""
    return max(trials, key=lambda trial: trial.merit)
