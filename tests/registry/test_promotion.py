"""Versions with made-up valid scores, all holding the fixture's bundle, which scores 18 dB."""

import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from mlflow.exceptions import MlflowException
from mlflow.protos.databricks_pb2 import PERMISSION_DENIED
from mlflow.store.model_registry.sqlalchemy_store import SqlAlchemyStore

from helpers import FIXTURES, band_stems, prepared, write_dataset, write_track
from stemloom import StemloomError
from stemloom.evaluation.gate import GateSettings
from stemloom.registry import lock as locking
from stemloom.registry import versions as registry
from stemloom.registry.licences import origin_tags
from stemloom.registry.promotion import history, list_models, promote, rollback
from stemloom.tracking.client import connect
from stemloom.tracking.runs import TrackedRun

GATE = GateSettings(rule="mean")  # which one valid track can pass


@pytest.fixture
def add(tmp_path, embedded_store):
    datasets = {}

    def register(sdr, seed=0, origins=()):
        root = tmp_path / f"data-{seed}"
        if seed not in datasets:
            datasets[seed] = prepared(write_dataset(root, seed), tmp_path / f"cache-{seed}")
        run = TrackedRun.start("run", {"data": str(root)})
        scores = {"tracks": {"Artist 3 - Song": {"high": sdr, "low": sdr}}} if sdr else {}
        run.client.log_dict(run.id, scores, "search.json")
        run.client.log_dict(run.id, datasets[seed].manifest.model_dump(), "dataset.json")
        tags = {"data_version": "x", "valid_sdr": str(sdr or "n/a")} | origin_tags(origins)
        number = registry.register(run, FIXTURES / "bundle-v1", "m", tags)
        assert registry.register(run, FIXTURES / "bundle-v1", "m", tags) == number  # a retry
        return number

    return register


def production():
    return registry.aliases(connect(), "m").get("production")


def test_a_login_that_may_not_describe_a_version_still_promotes_it(add, monkeypatch, caplog):
    def refuse(*_, **__):
        raise MlflowException("Permission denied", PERMISSION_DENIED)

    version = add(5)
    monkeypatch.setattr(SqlAlchemyStore, "update_model_version", refuse)
    assert promote("m", version, GATE)["decision"] == "passed"
    assert production() == version
    assert "description of version 1 lacks the verdict" in caplog.text


def test_promote_refuse_force_and_roll_back(add):
    for sdr, decision, force, holder in [
        (5, "passed", False, 1),
        (6, "passed", False, 2),
        (4, "refused", False, 2),
        (3, "forced", True, 4),
    ]:
        assert promote("m", add(sdr), GATE, force=force)["decision"] == decision
        assert production() == holder
    tags = connect().get_model_version("m", "4").tags
    assert (tags["gate.decision"], tags["gate.champion"]) == ("forced", "2")
    assert "low falls by 3.00 dB" in tags["gate.reasons"]
    assert json.loads(tags["gate.gains"]) == {"high": -3, "low": -3}
    assert promote("m", None, GATE)["decision"] == "unchanged"
    assert [rollback("m"), rollback("m")] == [(4, 2), (2, 1)]
    with pytest.raises(StemloomError, match="no earlier production version"):
        rollback("m")
    assert [move["to"] for move in history(connect(), "m")] == [1, 2, 4, 2, 1]
    listed = [(v["valid_sdr"], v["aliases"], v["gate"]) for v in list_models(None)[0]["versions"]]
    assert listed[:3] == [(5, ["production"], "passed"), (6, [], "passed"), (4, [], "refused")]


def test_promotions_at_once_leave_the_best_version_and_a_true_history(add):
    numbers, together = [add(sdr) for sdr in (5, 8, 6, 7)], threading.Barrier(4)

    def race(number):
        together.wait()
        return promote("m", number, GATE)

    with ThreadPoolExecutor(4) as pool:
        passed = {r["version"] for r in pool.map(race, numbers) if r["decision"] == "passed"}
    moves = history(connect(), "m")
    assert production() == moves[-1]["to"] == 2
    assert [move["from"] for move in moves] == [None] + [move["to"] for move in moves[:-1]]
    assert sorted(move["to"] for move in moves) == sorted(passed)


def test_a_lock_that_is_released_as_mlflow_reports_the_clash_is_taken_next(add, monkeypatch):
    number, client = add(5), connect()
    client.create_registered_model("m (promoting)")
    look_up, released = SqlAlchemyStore.get_registered_model, []

    def release_first(store, name):
        if name == "m (promoting)" and not released:
            released.append(name)
            client.delete_registered_model(name)
        return look_up(store, name)

    monkeypatch.setattr(SqlAlchemyStore, "get_registered_model", release_first)
    assert promote("m", number, GATE)["decision"] == "passed"
    assert released
    assert production() == number


def test_a_promotion_that_was_killed_halfway_blocks_nothing_and_is_recorded(add, monkeypatch):
    promote("m", add(5), GATE)
    connect().create_registered_model("m (promoting)")
    connect().set_registered_model_alias("m", "production", str(add(6)))
    assert registry.model_names(connect()) == ["m"]
    monkeypatch.setattr(locking, "ABANDONED_SECONDS", 1)
    promote("m", add(7), GATE)
    moves = [(move["action"], move["to"]) for move in history(connect(), "m")]
    assert moves == [("passed", 1), ("unrecorded", 2), ("passed", 3)]


def test_the_champion_is_scored_again_on_changed_data(add):
    promote("m", add(5), GATE)
    record = promote("m", add(10, seed=20), GATE)  # it would beat the champion's stored 5 dB
    assert record["decision"] == "refused"
    assert record["gains"]["low"] == pytest.approx(10 - 18.4, abs=0.3)
    assert "scored again" in record["reasons"][-1]


def test_a_run_without_scores_per_track_is_scored_again(add):
    promote("m", add(None), GATE)
    assert promote("m", add(None), GATE)["gains"] == {"high": 0, "low": 0}


def test_a_version_that_does_not_load_is_never_promoted(add, command):
    def damage(number):
        version = registry.find_version(connect(), "m", number)
        registry.download(connect(), version)  # this machine's own copy stays sound
        weights = registry.artifacts_of(connect(), version).folder / "model/fnn-2.0.safetensors"
        weights.write_bytes(b"")

    damage(add(5))
    assert "Version 1 does not load" in command("promote", "--force", status=1).err
    assert production() is None
    for _ in range(2):
        command("promote", add(5), "--force")
    damage(2)
    assert "Version 2 does not load" in command("rollback", status=1).err
    assert production() == 3


def test_limits_hold_for_the_first_version_too(add, command):
    add(5)
    said = command("promote", "--set=gate.min_speed=1e9", "--set=gate.max_megabytes=1e-6", status=1)
    assert "misses the minimum of 1e+09" in said.err
    assert "over the limit of 1e-06 MB" in said.err
    command("promote", "--set=gate.min_speed=0.01", "--set=gate.max_megabytes=1")
    assert production() == 1


def test_a_stored_parameter_file_keeps_the_rule_of_the_mean(add, command, tmp_path):
    command("promote", add(5))
    add(6)
    assert "too few tracks" in command("promote", status=1).err
    (tmp_path / "old.yaml").write_text("format_version: 1\ngate: {min_gain: 0.05, max_drop: 0.25}")
    assert "gate.rule is 'mean'" in command("promote", "--params=old.yaml").err
    assert production() == 2


def test_the_name_is_needed_only_among_several_models(add, command):
    add(5)
    connect().create_registered_model("other")
    assert "several models: m, other" in command("promote", status=2).err


def test_only_the_challengers_own_valid_audio_will_do(add, tmp_path):
    promote("m", add(5), GATE)
    number = add(30, seed=20)
    copy = shutil.copytree(tmp_path / "data-20", tmp_path / "moved")
    write_track(tmp_path / "data-20" / "valid" / "Artist 3 - Song", band_stems(99))
    with pytest.raises(StemloomError, match="'Artist 3 - Song' has changed"):
        promote("m", number, GATE)
    assert promote("m", number, GATE, data=str(copy))["decision"] == "passed"


@pytest.mark.parametrize(
    ("research_only", "said"), [(True, "are for research only"), (None, "may be for"), (False, "")]
)
def test_imported_weights_are_listed_and_their_terms_said_on_promotion(
    add, command, research_only, said
):
    origin = {"name": "big", "source": "a file", "sha256": "ab" * 32, "licence": "Terms 1"}
    add(5, origins=[origin | {"research_only": research_only}])
    warnings = [x for x in command("promote", "--name=m").err.splitlines() if "warning" in x]
    assert [said in text and "Terms 1" in text for text in warnings] == [True] * bool(said)
    (version,) = list_models("m")[0]["versions"]
    assert version["origins"] == [origin | {"research_only": research_only}]
    assert "big (a file; SHA-256 abababababab; licence: Terms 1" in command("models").out
