"""Runs as Jobs, started and followed by a member of the team who has set no variable."""

import json
import re
import shutil
import time

import pytest
import requests

from helpers import FALCON, agreement, band_stems, write_dataset, write_track
from servers import wait_until

pytestmark = pytest.mark.cluster

SOURCES = ["bass.wav", "drums.wav", "other.wav", "vocals.wav"]
CHECKPOINTED = "tags.`stemloom.checkpoint_step` LIKE '%' AND attributes.status = 'RUNNING'"
ENDLESS = ["--recipe=bandsplit", "--preset=quick", "--train-seconds=3600"]
ENDLESS += ["--set=estimators.bandsplit-1.training={steps: 999999, checkpoint_seconds: 2}"]


def started(done):
    return json.loads(done.stdout)["id"]


def checkpoint_step(member):
    tags = [tag for run in member.mlflow_runs(CHECKPOINTED) for tag in run["data"]["tags"]]
    return max([0, *(int(t["value"]) for t in tags if t["key"] == "stemloom.checkpoint_step")])


def wait_for_a_checkpoint(node, member, beyond=0):
    def log():
        return node.kubectl("logs", "--namespace=audio", "--selector=stemloom/pipeline")

    wait_until(lambda: checkpoint_step(member) > beyond, log, 300)
    return checkpoint_step(member)


def test_a_new_install_is_healthy_under_the_restricted_level(node, member):
    status = member.ask("cluster", "status")
    assert [server["ready"] for server in status["servers"]] == [True] * 4
    labels = node.get("namespace", "audio")["metadata"]["labels"]
    assert labels["pod-security.kubernetes.io/enforce"] == "restricted"
    for pod in node.get("pods", "--namespace=audio")["items"]:
        assert pod["status"]["containerStatuses"][0]["restartCount"] == 0
    node.kubectl("rollout", "status", "--namespace=audio", "deployment/stemloom-serving")
    assert member.ask("doctor")["ok"]


def test_a_run_in_a_pod_trains_on_real_stems_and_its_model_is_served(member, first):
    printed = json.loads(first.stdout)
    (result,) = printed["results"]
    assert printed["state"] == "SUCCEEDED"
    assert result["gate"]["decision"] == "passed"
    for step in ("version data", "prepare", "train bandsplit", "fit", "evaluate", "register"):
        assert step in first.stderr
    assert result["mlflow_url"].startswith(member.connection["MLFLOW_TRACKING_URI"])
    assert requests.get(result["mlflow_url"], timeout=30).status_code == 401  # it asks for a login
    stems = member.separate(FALCON, "models:/separator/1")
    assert sorted(stems) == SOURCES
    assert all(stem.std() > 1e-3 for stem in stems.values())


def test_lost_pods_lose_nothing_and_promotions_reach_the_server(node, member, stems, first):
    flags = [*ENDLESS, "--train-seconds=40", "--json"]
    run = started(member.submit("--data", stems, *flags))
    step = wait_for_a_checkpoint(node, member)
    for server in ("stemloom-postgres", "stemloom-s3", "stemloom-mlflow"):
        node.kubectl("delete", "pod", "--namespace=audio", f"--selector=app={server}")
        if server == "stemloom-postgres":  # so that the next pod starts in an outage
            node.kubectl("delete", "pod", "--namespace=audio", f"--selector=job-name={run}")
    followed = member("runs", "follow", run, "--json")
    (result,) = json.loads(followed.stdout)["results"]
    assert int(re.search(r"resumes from step (\d+)", followed.stderr)[1]) >= step
    assert result["version"] == 2
    (tracked,) = member.mlflow_runs(f"attributes.run_id = '{result['run_id']}'")
    assert tracked["info"]["status"] == "FINISHED"
    assert not member.mlflow_runs("attributes.status = 'RUNNING'")

    before = member.separate(FALCON, "models:/separator/1")
    member("promote", "2", "--force")
    promoted = member.separate(FALCON, "models:/separator/2")
    member("rollback")
    after = member.separate(FALCON, "models:/separator/1")
    assert agreement(before["vocals.wav"], promoted["vocals.wav"]) < 40
    assert agreement(before["vocals.wav"], after["vocals.wav"]) > 80


def test_a_bad_dataset_ends_its_run_with_the_steps_own_error(node, member, tmp_path):
    write_track(write_dataset(tmp_path) / "test/Artist 4 - Song", band_stems(0, 9, names=["low"]))
    member.upload(tmp_path, "bad")
    failed = member.submit("--data=s3://stemloom/bad", "--wait", "--json", status=1)
    assert re.search(r"Step 'prepare' says: .*low\.wav: lasts", failed.stderr)
    job = node.get("job", "--namespace=audio", started(failed))
    assert job["status"]["failed"] == 1  # it was not tried again
    assert not member.mlflow_runs("attributes.status = 'RUNNING'")


def test_a_cancelled_run_is_closed_in_mlflow(node, member, stems):
    run = started(member.submit("--data", stems, *ENDLESS, "--json"))
    wait_for_a_checkpoint(node, member)
    member("runs", "cancel", run)
    states = {each["id"]: each["state"] for each in member.ask("runs")["runs"]}
    assert states[run] == "CANCELED"
    assert not member.mlflow_runs("attributes.status = 'RUNNING'")
    assert member.mlflow_runs("attributes.status = 'KILLED'")


def test_a_recurring_run_is_listed_paused_and_removed(member, stems):
    def states():
        return [run["state"] for run in member.ask("runs")["runs"] if run["schedule"]]

    next_day = (time.gmtime().tm_wday + 3) % 7
    run = started(member.submit("--data", stems, f"--cron=0 3 * * {next_day}", "--json"))
    assert states() == ["ENABLED"]
    member("runs", "pause", run)
    assert states() == ["DISABLED"]
    member("runs", "remove", run)
    assert states() == []


def test_a_batch_is_separated_and_an_empty_prefix_is_refused(member, first, tmp_path):
    flags = ["--songs=s3://stemloom/songs", "--output=s3://stemloom/stems", "--shards=1", "--wait"]
    assert "s3://stemloom/songs" in member.submit(*flags, status=1).stderr
    shutil.copy(FALCON, tmp_path / "song.m4a")
    member.upload(tmp_path, "songs")
    member.submit(*flags)
    listed = member.s3().list_objects_v2(Bucket="stemloom", Prefix="stems/song/")["Contents"]
    assert {entry["Key"].rpartition("/")[2] for entry in listed} == {*SOURCES, "done.json"}
