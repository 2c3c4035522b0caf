import json

import pytest

from stemloom.steps.plan_sweep import plan_sweep
from stemloom.store.results import read_message
from stemloom.tasks import sweep, training
from stemloom.tracking.outcomes import outcomes
from stemloom.tracking.runs import TrackedRun


@pytest.fixture
def planned(pinned, params):
    def plan(grid, workers):
        """The lanes of shared networks, and the workers' shares."""
        lanes, shares = sweep.plan_sweep(pinned, params, json.dumps(grid), "m", 0, workers)
        return lanes, sweep.list_workers(shares)

    return plan


def shared(lanes):
    jobs = [network["settings"]["job"] for lane in lanes for network in read_message(lane)]
    return sorted((job["seed"], job["source"]) for job in jobs)


def names(shares):
    return [[trial["name"] for trial in read_message(share)["trials"]] for share in shares]


def test_only_networks_that_several_workers_need_are_trained_ahead(planned):
    lanes, shares = planned({"seed": [0, 1, 2]}, 2)
    assert (shared(lanes), len(lanes)) == ([], 1)
    assert names(shares) == [["seed=0", "seed=2"], ["seed=1"]]
    grid = {"seed": [0, 1], "filter.kind": ["none", "swf"]}
    assert shared(planned(grid, 2)[0]) == [(0, "high"), (0, "low"), (1, "high"), (1, "low")]
    assert shared(planned(grid, 1)[0]) == []


@pytest.mark.slow
def test_a_hundred_trials_are_a_few_short_arguments(planned):
    lanes, shares = planned({"gate.min_gain": list(range(100))}, 4)
    assert sorted(map(len, names(shares))) == [25] * 4
    assert len(shared(lanes)) == 2
    assert len(json.dumps([lanes, shares])) < 1000


@pytest.mark.slow
def test_workers_train_nothing_twice_and_a_retried_one_repeats_no_trial(planned, seen, monkeypatch):
    lanes, shares = planned({"filter.kind": ["none", "swf"]}, 2)
    for lane in lanes:
        training.train(lane)
    monkeypatch.setenv("STEMLOOM_TRIAL", "")  # so that it is taken away afterwards
    for share in [*shares, shares[0]]:
        sweep.run_trials(share)
    training.finish("SUCCEEDED")
    worked = [e["label"] for e in seen if e["kind"] == "done" and not e["cached"]]
    assert [worked.count(step) for step in ("train blstm-3/low", "register")] == [1, 2]
    results = outcomes("one-kfp-run")
    assert [(r["model"], r["version"]) for r in results] == [
        ("blstm-3+none", 1),
        ("blstm-3+swf", 2),
    ]
    assert {run.status for run in TrackedRun.search("")} == {"FINISHED"}


def test_a_sweep_uploaded_from_the_earlier_release_gets_its_trials_in_turn(pinned, params):
    groups = map(json.loads, plan_sweep(pinned, params, "{seed: [0, 1]}", True))
    assert [[trial["name"] for trial in group] for group in groups] == [["seed=0"], ["seed=1"]]
