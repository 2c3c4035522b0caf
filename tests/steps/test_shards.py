import json

import pytest

from helpers import FIXTURES
from stemloom.evaluation.scores import BOUNDS, main_systems
from stemloom.steps.evaluate import evaluate
from stemloom.steps.join_shards import join_shards
from stemloom.steps.list_shards import list_shards
from stemloom.store.manifest import MANIFEST_NAME
from stemloom.support.files import read_json, write_json

SETTINGS = {"engine": "stemloom", "systems": "all", "shards": None, "device": "cpu", "code": ""}
SETTINGS |= {"focus": ["high", "low"], "parents": []}


def results(dataset, folder, **changes):
    shards = list_shards(dataset.folder, json.dumps(SETTINGS | changes))
    parts = [folder.with_name(f"{folder.name}-{number}") for number in range(len(shards))]
    for shard, part in zip(shards, parts, strict=True):
        evaluate(dataset.folder, FIXTURES / "bundle-v1", shard, part)
    join_shards(dataset.folder, parts[::-1], folder)
    return read_json(folder / "summary.json"), {p.relative_to(folder) for p in folder.rglob("*")}


def test_neither_shards_nor_leaving_out_side_systems_change_a_score(dataset, tmp_path):
    one, files = results(dataset, tmp_path / "one")
    two, fewer_files = results(dataset, tmp_path / "two", shards=5, systems="main")
    main = main_systems(list(one["systems"]), one["model"])
    assert {"mixture", "oracle"} < set(two["systems"]) == set(main) < set(one["systems"])
    assert fewer_files == {p for p in files if p.parts[0] != "scores" or {*p.parts[1:2]} <= {*main}}
    for label, system in two["systems"].items():
        assert (system["sir"]["low"] is None) == (label in BOUNDS)
        filtered = () if label in BOUNDS else ("isr", "sir", "sar")
        for metric in ("sdr", "snr", "usdr", "mean_usdr", "leakage", "silent_frames", *filtered):
            assert system[metric] == pytest.approx(one["systems"][label][metric], abs=1e-4)


def test_a_long_test_split_is_spread_evenly_over_pods(dataset, tmp_path, monkeypatch):
    manifest = dataset.manifest.model_dump()
    minutes = [2 + index % 5 for index in range(50)]
    tracks = [manifest["tracks"][0] | {"samples": 60 * m * manifest["rate"]} for m in minutes]
    write_json(tmp_path / MANIFEST_NAME, manifest | {"tracks": tracks})
    assert len(list_shards(tmp_path, json.dumps(SETTINGS))) == 1
    monkeypatch.setenv("STEMLOOM_OWN_CORES", "1")
    shards = list(map(json.loads, list_shards(tmp_path, json.dumps(SETTINGS))))
    assert sorted(index for shard in shards for index in shard["tracks"]) == list(range(50))
    assert [sum(minutes[index] for index in shard["tracks"]) for shard in shards] == [20] * 10
    assert ["200 minutes" in shard["notice"] for shard in shards] == [True] + [False] * 9
