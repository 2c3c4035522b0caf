"""Linear blending (equation 5 of Uhlich et al., 2017) and the search for its weights.

Weights have the shape (members, sources), and each column sums to one.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from stemloom.datasets.speakers import matched, speakers_among
from stemloom.support.settings import Settings

Piece = tuple[int, slice, np.ndarray]  # a source, a stretch, and (samples, channels) to add there
_MAX_ROUNDS = 3


class BlendSettings(Settings):
    weights: Literal["shared", "per_source", "equal", "auto"] = "shared"
    divisions: int = Field(8, ge=1, le=100)

    def for_sources(self, sources: Sequence[str]) -> "BlendSettings":
        """Any speaker may be in any stem, so speakers cannot have weights of their own."""
        shared = speakers_among(sources) and self.weights != "equal"
        return self.model_copy(update={"weights": "shared"}) if shared else self


@dataclass(frozen=True)
class Sweep:
    """Scores (points, sources) as one member's weight goes from 0 to 1: the paper's figure 3."""

    member: int
    lambdas: np.ndarray
    scores: np.ndarray


def blend(
    raw: Sequence[np.ndarray], weights: np.ndarray, speakers: Sequence[int] = ()
) -> np.ndarray:
    """Each member's (sources, samples, channels) -> their weighted sum, in the first's order."""
    if len(raw) == 1 and (weights == 1).all():
        return raw[0]
    total = np.zeros_like(raw[0], np.float32, subok=False)
    ordered = [raw[0], *(matched(estimates, raw[0], speakers) for estimates in raw[1:])]
    for estimates, row in zip(ordered, weights, strict=True):
        estimates = np.asarray(estimates)
        pieces = ((source, slice(None), stem) for source, stem in enumerate(estimates))
        add_weighted(total, pieces, row)
    return total


def add_weighted(total: np.ndarray, pieces: Iterable[Piece], weights: np.ndarray) -> None:
    """Add one member to a blend. It comes in pieces, so that it need never be in memory whole."""
    for source, span, piece in pieces:
        if weights[source] == 1:
            total[source, span] += piece
        elif weights[source]:
            total[source, span] += np.float32(weights[source]) * piece


def search_weights(
    score: Callable[[np.ndarray], np.ndarray], members: int, sources: int, settings: BlendSettings
) -> tuple[np.ndarray, list[Sweep]]:
    """The best weights found, and each member's last sweep. `score` gives one value per source,
    and is asked for the same weights many times.

    A sweep varies one member's weight while the others keep their ratios. For two members one
    sweep covers the whole grid. More members are swept in turn until nothing improves.
    `auto` gives shared weights here, from which `evaluation.searching` goes on.
    """

    def merit(weights: np.ndarray) -> float:
        return float(np.nansum(score(weights)))  # a source with no score is NaN throughout

    best = np.full((members, sources), 1 / members)
    if members == 1 or settings.weights == "equal":
        return best, []
    lambdas = np.linspace(0, 1, settings.divisions + 1)
    sweeps = {}
    for _ in range(1 if members == 2 else _MAX_ROUNDS):
        before = best
        for member in range(1 if members == 2 else members):
            line = [_with_weight(best, member, value) for value in lambdas]
            sweep = Sweep(member, lambdas, np.array([score(weights) for weights in line]))
            sweeps[member] = sweep
            if settings.weights == "per_source":
                # The filter couples the sources, so their separate peaks are scored together too.
                line.insert(0, _with_weight(best, member, _peaks(sweep, best[member])))
            best = max([best, *line], key=merit)
        if best is before:
            break
    return best, list(sweeps.values())


def _peaks(sweep: Sweep, current: np.ndarray) -> np.ndarray:
    peaks = sweep.lambdas[np.nan_to_num(sweep.scores, nan=-np.inf).argmax(0)]
    return np.where(np.isnan(sweep.scores).all(0), current, peaks)


def _with_weight(weights: np.ndarray, member: int, value: float | np.ndarray) -> np.ndarray:
    others = np.delete(weights, member, axis=0)
    others[:, others.sum(0) == 0] = 1
    return np.insert(others / others.sum(0) * (1 - value), member, value, axis=0)
