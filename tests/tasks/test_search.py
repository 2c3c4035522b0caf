import json
import math

import numpy as np
import pytest

import stemloom
from helpers import FIXTURES, tiny_params
from stemloom import StemloomError
from stemloom.params.grid import parse_grid
from stemloom.params.resolve import resolve
from stemloom.params.search import Space, Trial, shortened
from stemloom.support.trees import flatten, merge, nest
from stemloom.tasks import search
from stemloom.tracking.runs import TrackedRun

RATE_KEY = "estimators.*.training.learning_rate"


def test_one_key_sets_every_member_and_the_later_of_two_wins():
    def rates(*trees):
        params = resolve(merge({"recipe": "blend"}, *trees))
        return [own.training.learning_rate for own in params.estimators.values()]

    one = nest("estimators.fnn-2.training.learning_rate", 0.2)
    assert rates(nest(RATE_KEY, 0.1)) == rates(one, nest(RATE_KEY, 0.1)) == [0.1, 0.1]
    assert rates(nest(RATE_KEY, 0.1), one) == [0.2, 0.1]


def test_ranges_give_whole_numbers_ratios_and_choices():
    space = Space(parse_grid(["a=1..4", "b=1e-4..1e-1", "c=-1.0..1", "d=[1,2],x"]))
    params = resolve({"search": {"sampler": "random"}})
    drawn = [space.propose([], number, params) for number in range(200)]
    assert {values["a"] for values in drawn} == {1, 2, 3, 4}
    assert np.median([math.log10(values["b"]) for values in drawn]) == pytest.approx(-2.5, abs=0.3)
    assert np.median([values["c"] for values in drawn]) == pytest.approx(0, abs=0.2)
    assert {str(values["d"]) for values in drawn} == {"[1, 2]", "x"}


def test_proposals_close_in_on_the_best_and_the_key_that_matters_is_found():
    space = Space({"a": "0.0..1.0", "b": "0.0..1.0"})

    def played(**overrides):
        params = resolve(overrides)
        trials = []
        for number in range(30):
            values = space.propose(trials, number, params)
            score = -abs(values["a"] - 0.7)
            state = "stopped" if space.should_stop(trials, score) else "complete"
            scores = {"early_sdr": score, "valid_sdr": score}
            trials.append(Trial(number=number, values=values, state=state, **scores))
        return trials

    def distance(sampler):
        searches = [played(seed=seed, search={"sampler": sampler}) for seed in range(5)]
        return -np.mean([trial.early_sdr for trials in searches for trial in trials[10:]])

    assert distance("tpe") < 0.7 * distance("random")
    trials = played()
    assert 10 < sum(trial.state == "stopped" for trial in trials) < 28
    assert space.importances(trials)["a"] > 0.8


def test_a_trial_is_shortened_in_time_or_else_in_steps():
    assert shortened({"train": {"seconds": 100}})["train"]["seconds"] == 25
    brief = resolve(shortened(tiny_params({"members": ["fnn-2"]})))
    assert brief.estimators["fnn-2"].training.steps == 10
    assert shortened({"search": {"early": None}}) is None


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([f"--sweep={RATE_KEY}=1e-3..1e-2"], "Say with --trials"),
        (["--trials=3"], "needs something to search"),
        (["--sweep=seed=4..1", "--trials=3"], "lower end first"),
        (["--sweep=filter.iterations=-5..2", "--trials=3"], "filter.iterations: -5 is not valid"),
        (["--sweep=split.seed=1..4", "--trials=3"], "cannot be ranked"),
    ],
)
def test_a_wrong_search_is_refused_at_once(command, flags, cause):
    assert cause in command("run", "--data=demo", *flags, status=2).err


@pytest.mark.slow
def test_a_search_resumes_and_registers_its_best_trial_alone(stems, in_process, monkeypatch):
    params = tiny_params({"recipe": "bandsplit", "evaluate": {"systems": "main"}})
    arguments = {"set": flatten(params), "sweep": {RATE_KEY: "1e-6..3e-2"}, "trials": 6}
    scored = []
    score = search._valid_sdr

    def interrupted(work):
        scored.append(json.loads(work["register"])["run_id"])
        if len(set(scored)) == 3 and scored.count(scored[-1]) == 1:
            raise KeyboardInterrupt
        return score(work)

    monkeypatch.setattr(search, "_valid_sdr", interrupted)
    with pytest.raises(KeyboardInterrupt):
        stemloom.run(stems, **arguments)
    done = len(scored)
    trials = stemloom.run(stems, **arguments)
    assert scored[done] == scored[done - 1]  # the third goes on in its own run
    assert not set(scored[done:]) & set(scored[: done - 1])
    assert list(trials["number"]) == [1, 2, 3, 4, 5, 6]
    assert set(trials["state"]) == {"complete", "stopped"}
    best = trials.loc[trials["valid_sdr"].idxmax()]
    assert (trials.attrs["run_id"], trials.attrs["version"]) == (best["run_id"], 1)
    assert trials.attrs["valid_sdr"] == best["valid_sdr"]
    (parent,) = TrackedRun.search("tags.`stemloom.search` = '1'")
    children = parent.children()
    assert sorted(child.id for child in children) == sorted(trials["run_id"])
    assert [child.id for child in children if "test_sdr" in child.metrics] == [best["run_id"]]
    assert {run.status for run in [parent, *children]} == {"FINISHED"}
    assert parent.client.list_artifacts(parent.id, "plots")[0].path == "plots/importance.png"
    count = len(scored)
    assert stemloom.run(stems, **arguments).attrs["version"] == 1
    assert len(scored) == count


@pytest.mark.slow
def test_a_trial_that_diverges_fails_alone(stems, in_process):
    params = tiny_params({"members": ["blstm-3"], "evaluate": {"systems": "main"}})
    params = flatten(params) | {"estimators.*.training.steps": 8}
    trials = stemloom.run(stems, set=params, sweep={RATE_KEY: [0.01, 1e30]}, trials=2)
    assert dict(zip(trials[RATE_KEY], trials["state"], strict=True)) == {
        0.01: "complete",
        1e30: "failed",
    }
    with pytest.raises(StemloomError, match="lower end"):
        stemloom.run(stems, set=params, sweep={RATE_KEY: "2..1"}, trials=2)


def test_a_trial_of_format_1_is_read():
    trial = Trial.model_validate_json((FIXTURES / "search-trial-v1.json").read_text())
    assert (trial.values, trial.state, trial.early_sdr) == ({"seed": 2}, "stopped", 1.5)
