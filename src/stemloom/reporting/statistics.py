"""Intervals of one system's scores, and the rank tests of Grais et al. (2016).

Which of two systems is better is decided by `evaluation.paired` alone.
"""

from collections.abc import Callable

import numpy as np
import scipy.stats

ALPHA = 0.05
_RESAMPLES = 10_000


def median_interval(scores: np.ndarray) -> tuple[float, float]:
    """Of the median over tracks. Of scores (tracks, sources), of the mean of their medians."""
    columns = scores.reshape(len(scores), -1).T

    def medians(values: np.ndarray) -> np.ndarray:
        """Of each row's known values. NaN sorts last, and numpy's `nanmedian` is slow."""
        ordered = np.sort(values, 1)
        known = np.isfinite(ordered).sum(1, keepdims=True)
        return np.take_along_axis(ordered, np.hstack([(known - 1) // 2, known // 2]), 1).mean(1)

    def headlines(drawn: np.ndarray) -> np.ndarray:
        each = np.ma.masked_invalid([medians(column[drawn]) for column in columns])
        return each.mean(0).filled(np.nan)

    return _bootstrap(headlines, len(scores))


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
    low, high = np.nanpercentile(resampled, [100 * ALPHA / 2, 100 * (1 - ALPHA / 2)])
    return float(low), float(high)


def friedman(scores: np.ndarray) -> tuple[float, float]:
    """Chi-squared and p of scores (tracks, systems). Unlike scipy's, it takes two systems too."""
    systems = scores.shape[1]
    ranks = scipy.stats.rankdata(scores, axis=1) - (systems + 1) / 2
    if not ranks.any():
        return 0.0, 1.0
    statistic = (systems - 1) * np.sum(ranks.sum(0) ** 2) / np.sum(ranks**2)
    return float(statistic), float(scipy.stats.chi2.sf(statistic, systems - 1))


def wilcoxon(differences: np.ndarray, pairs: int) -> dict[str, float]:
    """The two-sided signed-rank test's p, and that with Bonferroni's correction for the `pairs`."""
    moved = differences[differences != 0]
    p = float(scipy.stats.wilcoxon(moved).pvalue) if len(moved) > 1 else 1.0
    return {"p": p, "corrected_p": min(1.0, p * pairs)}
