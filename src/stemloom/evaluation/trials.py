"""The candidates that a search has scored, and whether single tracks bear out a gain.

None is scored twice. A table is the SDR (tracks, sources) of one candidate.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from stemloom.evaluation.scores import TrackScores, mean, median
from stemloom.filters.stems import FilterSettings

# Weights (members, sources) and filters -> the SDR (tracks, sources) under each filter.
Score = Callable[[np.ndarray, list[FilterSettings]], list[np.ndarray]]

_TOGETHER = 3  # filters that share one analysis, and whose stems are on the disk at once
_MARGIN = 0.05  # dB; less is a tie
_LONE_ERROR = 0.5  # dB; stands for the standard error, which one track cannot give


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


def sdr_table(tracks: list[TrackScores], sources: list[str]) -> np.ndarray:
    return np.array([[median(track[source][0]) for source in sources] for track in tracks])


def source_sdr(table: np.ndarray) -> np.ndarray:
    return np.array([median(column) for column in table.T])


def is_ahead(table: np.ndarray, other: np.ndarray) -> bool:
    """Track by track, in the mean over the sources."""
    return _is_gain(np.array([mean(row) for row in table - other]))


def better_for_source(sdr: np.ndarray, current: int) -> int:
    """The best row of one source's SDR (candidates, tracks), if choosing it pays, else `current`.

    Each track judges the candidate that the others choose, since the best of many always looks
    good on the tracks that chose it.
    """
    sdr = sdr[:, np.isfinite(sdr[current])]
    if sdr.shape[1] < 2:
        return current
    tracks = np.arange(sdr.shape[1])
    chosen = [_best(np.delete(sdr, track, axis=1)) for track in tracks]
    return _best(sdr) if _is_gain(sdr[chosen, tracks] - sdr[current]) else current


def _best(sdr: np.ndarray) -> int:
    return int(np.nan_to_num([median(row) for row in sdr], nan=-np.inf).argmax())


def _is_gain(gains: np.ndarray) -> bool:
    """Whether their mean is above the margin by more than its standard error."""
    gains = gains[np.isfinite(gains)]
    error = gains.std(ddof=1) / len(gains) ** 0.5 if len(gains) > 1 else _LONE_ERROR
    return bool(mean(gains) - error > _MARGIN)
