"""A guided search: Optuna proposes each trial's values, and says which trials to stop early.

The study is built anew from the trials' records for each question, so that any process can ask,
and a search that was stopped can go on.
"""

import math
from collections.abc import Iterable
from typing import Any, Literal

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial, TrialState, create_trial
from pydantic import BaseModel

from stemloom.params.grid import MAX_TRIALS, RANGE, check_keys, make_trial
from stemloom.params.resolve import resolve
from stemloom.params.schema import Params
from stemloom.support.errors import UsageError
from stemloom.support.files import hash_json
from stemloom.support.trees import Tree, merge, nest

_RANDOM_TRIALS = 5  # before the sampler is guided
_FULL_TRIALS = 2  # before any is stopped
_LOG_RATIO = 10  # a range this wide is searched by ratios
_FIXED = ("split", "focus", "target", "search")  # which would make the scores incomparable


class Trial(BaseModel):
    number: int
    values: Tree
    state: Literal["running", "stopped", "failed", "complete"] = "running"
    early_sdr: float | None = None  # on valid, after the short training
    valid_sdr: float | None = None
    run_id: str | None = None


class Space:
    def __init__(self, grid: Tree) -> None:
        check_keys(grid)
        for key in (key for key in grid if key.partition(".")[0] in _FIXED):
            raise UsageError(f"sweep: trials that differ in {key} cannot be ranked. Leave it out.")
        self.grid = grid
        self.distributions = {key: _distribution(key, values) for key, values in grid.items()}

    def check(self, base: Tree, trials: int) -> None:
        """Try each listed value and both ends of each range, beside the first of the others."""
        if not 1 <= trials <= MAX_TRIALS:
            raise UsageError(f"--trials: {trials} is not valid. Give from 1 to {MAX_TRIALS}.")
        ends = {key: self._ends(key) for key in self.grid}
        first = {key: values[0] for key, values in ends.items()}
        for key, values in ends.items():
            for value in values:
                make_trial(base, first | {key: value})

    def propose(self, earlier: Iterable[Trial], number: int, params: Params) -> Tree:
        """Values that no earlier trial has had, unless none is found."""
        earlier = list(earlier)
        for attempt in range(20):
            seed = int(hash_json([params.seed, number, attempt])[:8], 16)
            sampler: optuna.samplers.BaseSampler = optuna.samplers.RandomSampler(seed)
            if params.search.sampler == "tpe" and attempt < 10:
                sampler = optuna.samplers.TPESampler(n_startup_trials=_RANDOM_TRIALS, seed=seed)
            drawn = self._study(earlier, sampler).ask(self.distributions).params
            values = {key: self._outer(key, drawn[key]) for key in self.grid}
            if all(values != trial.values for trial in earlier):
                break
        return values

    def should_stop(self, earlier: Iterable[Trial], early_sdr: float) -> bool:
        """If it is behind the median, at the same point, of the trials that ran to their end."""
        trial = self._study(earlier).ask()
        trial.report(early_sdr, 1)
        return trial.should_prune()

    def importances(self, trials: list[Trial]) -> dict[str, float]:
        """Each key's share of the scores' variance, by fANOVA. Empty if nothing has varied."""
        scores = comparable_scores(trials)
        if len(set(scores.values())) < 2:
            return {}
        alike = [
            trial.model_copy(update={"state": "complete", "valid_sdr": scores[trial.number]})
            for trial in trials
            if trial.number in scores
        ]
        evaluator = optuna.importance.FanovaImportanceEvaluator(seed=0)
        return optuna.importance.get_param_importances(self._study(alike), evaluator=evaluator)

    def is_logarithmic(self, key: str) -> bool:
        return getattr(self.distributions[key], "log", False)

    def _study(
        self, trials: Iterable[Trial], sampler: optuna.samplers.BaseSampler | None = None
    ) -> optuna.Study:
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        pruner = optuna.pruners.MedianPruner(n_startup_trials=_FULL_TRIALS)
        study = optuna.create_study(direction="maximize", sampler=sampler, pruner=pruner)
        study.add_trials([self._frozen(trial) for trial in trials if trial.state != "running"])
        return study

    def _frozen(self, trial: Trial) -> FrozenTrial:
        """One that has failed counts as the worst, so that its like is not proposed again."""
        complete = trial.state == "complete"
        early = -math.inf if trial.state == "failed" else trial.early_sdr
        return create_trial(
            state=TrialState.COMPLETE if complete else TrialState.PRUNED,
            value=trial.valid_sdr if complete else None,
            params={key: self._inner(key, value) for key, value in trial.values.items()},
            distributions=self.distributions,
            intermediate_values={} if early is None else {1: early},
        )

    def _ends(self, key: str) -> list[Any]:
        own = self.distributions[key]
        is_range = isinstance(own, FloatDistribution | IntDistribution)
        return [own.low, own.high] if is_range else self.grid[key]  # type: ignore[attr-defined]

    def _outer(self, key: str, drawn: Any) -> Any:
        """Optuna chooses among a list's places, as it takes no lists. A float gets three digits."""
        if isinstance(self.grid[key], list):
            return self.grid[key][drawn]
        low, high = self._ends(key)
        return drawn if isinstance(drawn, int) else min(max(float(f"{drawn:.3g}"), low), high)

    def _inner(self, key: str, value: Any) -> Any:
        return self.grid[key].index(value) if isinstance(self.grid[key], list) else value


def _distribution(key: str, values: Any) -> BaseDistribution:
    ends = RANGE.fullmatch(str(values))
    if not ends:
        return CategoricalDistribution(range(len(values)))
    low, high = map(float, ends.groups())
    if not low < high < math.inf:
        raise UsageError(f"sweep: {key}={values} is no range. Put the lower end first.")
    log = low > 0 and high / low >= _LOG_RATIO - 1e-9
    if all(end.lstrip("+-").isdigit() for end in ends.groups()):
        return IntDistribution(int(low), int(high), log)
    return FloatDistribution(low, high, log)


def comparable_scores(trials: list[Trial]) -> dict[int, float]:
    """By number: the early scores, which stopped trials have too, or else the final ones."""
    early = {trial.number: trial.early_sdr for trial in trials if trial.early_sdr is not None}
    return early or {t.number: t.valid_sdr for t in trials if t.valid_sdr is not None}


def best_trial(trials: Iterable[Trial]) -> Trial | None:
    complete = [trial for trial in trials if trial.state == "complete"]
    return max(complete, key=lambda trial: trial.valid_sdr or 0, default=None)


def shortened(overrides: Tree) -> Tree | None:
    """The same trial with its share `search.early` of the time, or else of the steps."""
    params = resolve(overrides)
    share = params.search.early
    if not share or params.train.seconds == 0:
        return None
    if params.train.seconds:
        return merge(overrides, {"train": {"seconds": share * params.train.seconds}})
    counts = [
        nest(f"estimators.{name}.training.{key}", math.ceil(share * getattr(own.training, key)))
        for name, own in params.estimators.items()
        for key in ("steps", "layer_steps")
    ]
    return merge(overrides, *counts)
