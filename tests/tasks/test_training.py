"""Tasks pass keys, and the store is their only cache."""

import json
import shutil
import uuid

import pytest

from stemloom.store.results import read_message
from stemloom.support.trees import merge
from stemloom.tasks import training

NETWORKS = {"train blstm-3/high", "train blstm-3/low"}


@pytest.fixture
def run(pinned, params, seen, monkeypatch):
    def run(changes=()):
        """Up to `evaluate`. Returns the steps that had work to do."""
        seen.clear()
        monkeypatch.setenv("STEMLOOM_RUN_KEY", uuid.uuid4().hex)
        text = json.dumps(merge(json.loads(params), dict(changes)))
        lanes, work = training.prepare(pinned, text, "separator", 0)
        for lane in lanes:
            training.train(lane)
        for shards in training.fit(work)[0]:
            training.evaluate(shards)
        done = [event for event in seen if event["kind"] == "done"]
        return {event["label"] for event in done if not event["cached"]} - {"plan", "prepare"}

    return run


def test_any_mix_of_new_stored_deleted_and_damaged_results_works(run, tmp_path, seen):
    store = tmp_path / "store"
    assert run() == NETWORKS | {"fit", "evaluate"}
    assert run() == set()
    first, second = store.glob("networks/*/*.zip")
    first.unlink()
    assert len(run() & NETWORKS) == 1
    with second.open("r+b") as file:
        file.write(bytes(512))
    assert len(run() & NETWORKS) == 1
    assert any("is damaged, so its step runs again" in event.get("text", "") for event in seen)
    shutil.rmtree(store / "scores")
    assert run() == {"evaluate"}
    assert run({"train": {"parallel": 1}}) & NETWORKS == set()  # as on another machine


@pytest.mark.parametrize(("parallel", "expected"), [(1, [2]), (2, [1, 1]), (None, [1, 1])])
def test_networks_are_dealt_into_lanes(pinned, params, parallel, expected):
    text = json.dumps(json.loads(params) | {"train": {"parallel": parallel}})
    lanes, _ = training.prepare(pinned, text, "separator", 0)
    assert [len(read_message(lane)) for lane in lanes] == expected


def test_networks_are_stored_apart_for_each_number_of_gpus(pinned, params):
    works = [read_message(training.prepare(pinned, params, "m", gpus)[1]) for gpus in (0, 1, 4)]
    assert len({network["key"] for work in works for network in work["networks"]}) == 6
