"""Intervals and rank tests over tracks. Scores are (tracks, systems), with no value missing."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy.stats

ALPHA = 0.05
_RESAMPLES = 10_000


@dataclass(frozen=True)
class Pair:
    first: int
    second: int
    difference: float  # the median over tracks of first less second
    p: float
    corrected_p: float
    first_ahead: bool  # by the signed ranks


def median_interval(values: np.ndarray) -> tuple[float, float]:
    return _bootstrap(lambda drawn: np.median(values[drawn], axis=1), len(values))


def mean_interval(values: np.ndarray) -> tuple[float, float]:
    """Student's 95% interval of the mean. On a handful of tracks a bootstrap's is too narrow."""
    if len(values) < 2:
        return -np.inf, np.inf
    half = scipy.stats.t.ppf(1 - ALPHA / 2, len(values) - 1) * scipy.stats.sem(values)
    return float(values.mean() - half), float(values.mean() + half)


def ratio_interval(values: np.ndarray, counts: np.ndarray) -> tuple[float, float, float]:
    """The ratio of their sums over tracks, and its interval."""

    def ratios(drawn: np.ndarray) -> np.ndarray:
        return values[drawn].sum(1) / np.maximum(counts[drawn].sum(1), 1)

    return float(values.sum() / counts.sum()), *_bootstrap(ratios, len(values))


def _bootstrap(statistic: Callable[[np.ndarray], np.ndarray], tracks: int) -> tuple[float, float]:
    """The 95% percentile interval, which repeats exactly. Each resample is a row of indices."""
    rng = np.random.default_rng(0)
    part = (_RESAMPLES // 10, tracks)  # of ten, so that a set of many tracks fits in memory
    resampled = [statistic(rng.integers(tracks, size=part)) for _ in range(10)]
    low, high = np.percentile(resampled, [100 * ALPHA / 2, 100 * (1 - ALPHA / 2)])
    return float(low), float(high)


def friedman(scores: np.ndarray) -> tuple[float, float]:
    """Chi-squared and p, allowing for ties. Unlike scipy's, it takes two systems too."""
    systems = scores.shape[1]
    ranks = scipy.stats.rankdata(scores, axis=1) - (systems + 1) / 2
    if not ranks.any():
        return 0.0, 1.0
    statistic = (systems - 1) * np.sum(ranks.sum(0) ** 2) / np.sum(ranks**2)
    return float(statistic), float(scipy.stats.chi2.sf(statistic, systems - 1))


def wilcoxon_pairs(scores: np.ndarray) -> list[Pair]:
    """Two-sided signed-rank tests, with Bonferroni's correction for the number of pairs."""
    couples = list(combinations(range(scores.shape[1]), 2))
    pairs = []
    for first, second in couples:
        differences = scores[:, first] - scores[:, second]
        moved = differences[differences != 0]
        p = float(scipy.stats.wilcoxon(moved).pvalue) if len(moved) > 1 else 1.0
        ahead = bool(np.sign(moved) @ scipy.stats.rankdata(np.abs(moved)) > 0)
        middle = float(np.median(differences))
        pairs.append(Pair(first, second, middle, p, min(1.0, p * len(couples)), ahead))
    return pairs


def fewest_tracks(systems: int) -> int:
    """With fewer, even winning on every track is not significant."""
    return int(np.log2(systems * (systems - 1) / ALPHA)) + 1
