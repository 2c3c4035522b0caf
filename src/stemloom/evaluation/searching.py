"""The search for blending weights, a filter and its exponent, whoever made the estimates."""

from typing import NamedTuple

import numpy as np

from stemloom.evaluation.trials import Score, Trial, Trials, best, better_for_source, is_ahead
from stemloom.filters.stems import FILTERS, UNFILTERED, FilterSettings
from stemloom.separation.blending import BlendSettings, Sweep, search_weights

EXPONENTS = (2.0, 1.5, 1.0)


class Found(NamedTuple):
    chosen: Trial
    sweeps: list[Sweep]  # under its filter
    paper: Trial | None  # the choice of Uhlich et al. (2017), if a blend's filter was searched


def filters_to_try(filtering: FilterSettings) -> list[FilterSettings]:
    """The simplest comes first."""
    kinds = FILTERS if filtering.kind == "auto" else [filtering.kind]
    exponents = EXPONENTS if filtering.exponent == "auto" else [filtering.exponent]
    return [
        filtering.model_copy(update={"kind": kind, "exponent": exponent})
        for kind in kinds
        for exponent in (exponents[:1] if kind in UNFILTERED else exponents)
    ]


def each_alone(members: int, sources: int) -> list[np.ndarray]:
    """For each member, the weights (members, sources) that leave out the others."""
    return list(np.eye(members)[..., None].repeat(sources, 2))


def search(
    score: Score, members: int, sources: int, blending: BlendSettings, filtering: FilterSettings
) -> Found:
    """Candidates are scored after the filter.

    The weights are searched under the first filter and under the paper's. Every filter is tried
    with the better result, and the weights are searched again under the best. Each member is tried
    alone under every filter, and the winner is behind none of them.
    """
    state = _Search(score, members, sources, blending)
    filters = filters_to_try(filtering)
    first = state.swept(filters[0])[0]
    paper = None
    if filtering.kind == "auto" and members > 1 and blending.weights != "equal":
        paper = state.swept(filtering.as_in_paper(), BlendSettings(divisions=blending.divisions))[0]
    starts = [first, paper] if paper and paper.filter in filters else [first]
    likeliest = best(state.each(best(starts).weights, filters))
    alone = [trial for weights in state.alone for trial in state.each(weights, filters)]
    leader = best([first, state.swept(likeliest.filter)[0], likeliest, *starts, *alone])
    chosen = state.best_under(leader.filter)
    if filtering.kind == "auto" and chosen.filter != first.filter:
        chosen = state.against_unfiltered(chosen, first.filter, alone)
    return Found(chosen, state.swept(chosen.filter)[1], paper)


class _Search(Trials):
    def __init__(self, score: Score, members: int, sources: int, blending: BlendSettings) -> None:
        super().__init__(score)
        self.sizes = (members, sources)
        self.blending = blending
        self.wary = blending.weights == "auto"
        self.alone = [] if blending.weights == "equal" else each_alone(members, sources)

    def swept(
        self, filtering: FilterSettings, blending: BlendSettings | None = None
    ) -> tuple[Trial, list[Sweep]]:
        """Which costs nothing the second time."""
        weights, sweeps = search_weights(
            lambda weights: self.one(weights, filtering).sdr, *self.sizes, blending or self.blending
        )
        return self.one(weights, filtering), sweeps

    def best_under(self, filtering: FilterSettings) -> Trial:
        """With `auto`, a source leaves the shared weights where its tracks bear that out."""
        trials = [self.swept(filtering)[0], *self.under(filtering)]
        if not self.wary:
            return best(trials)
        trials = [trial for trial in trials if (trial.weights == trial.weights[:, :1]).all()]
        shared = int(np.argmax([trial.merit for trial in trials]))
        sdr = np.stack([trial.table.T for trial in trials], 1)  # (sources, trials, tracks)
        own = [trials[better_for_source(each, shared)].weights[:, 0] for each in sdr]
        # The filter couples the sources, so their separate choices must also gain together.
        return best([trials[shared], self.one(np.stack(own, 1), filtering)])

    def against_unfiltered(
        self, filtered: Trial, none: FilterSettings, alone: list[Trial]
    ) -> Trial:
        """With `auto`, a filter must gain on the tracks, unless a member would else be ahead."""
        same = self.one(filtered.weights, none)
        plain = self.best_under(none)
        may_stay = self.wary and plain.merit >= best(alone).merit
        if may_stay and not is_ahead(filtered.table, plain.table):
            return plain
        return best([plain, same, filtered])
