"""`stemloom submit` with the real KFP client."""

import json
import re
import time
from types import SimpleNamespace

import pytest
from google.protobuf.json_format import MessageToDict

import stemloom
from helpers import FIXTURES, free_port
from kfp_stand_in import TOKEN, validate
from stemloom import __version__
from stemloom.support.errors import StemloomError
from stemloom.support.events import emit
from stemloom_pipelines.cluster import runs
from stemloom_pipelines.cluster.kfp_client import Target
from stemloom_pipelines.cluster.kubeflow import Server


@pytest.fixture
def submit(server, command, monkeypatch):
    def run(*flags, status=0, token=TOKEN, host=server.url):
        monkeypatch.setenv("STEMLOOM_KFP_TOKEN", token)
        said = command("submit", "--host", host, *flags, status=status)
        assert token not in said.out + said.err
        return said

    monkeypatch.setenv("STEMLOOM_KFP_TOKEN", TOKEN)
    monkeypatch.delenv("STEMLOOM_IMAGE", raising=False)
    return run


def arguments(run):
    return run["runtime_config"]["parameters"]


def test_the_stand_in_refuses_what_kfps_models_do_not_have():
    with pytest.raises(KeyError):
        validate({"runtime_config": {"parameter": {}}}, "V2beta1Run")
    with pytest.raises(AssertionError):
        validate({"mode": "ON"}, "V2beta1RecurringRun")


def test_a_run_is_started_and_awaited_and_a_version_is_uploaded_once(server, submit):
    flags = ["--data=stems", "--data-repo=https://git.example.test/d", "--data-rev=v1"]
    flags += ["--namespace=team", "--experiment=voices", "--preset=paper", "--gpus=2"]
    done = submit(*flags, "--promote", "--wait", "--json")
    (run,), (experiment,) = server.stored["runs"], server.stored["experiments"]
    assert json.loads(done.out)["id"] == run["run_id"]
    assert json.loads(done.out)["state"] == "SUCCEEDED"
    assert (experiment["display_name"], experiment["namespace"]) == ("voices", "team")
    assert server.stored["pipelines"][0]["namespace"] == "team"
    assert arguments(run)["data"] == "dvc:https://git.example.test/d#v1:stems"
    assert json.loads(arguments(run)["params"])["preset"] == "paper"
    assert arguments(run)["promote"] is True
    submit(*flags)
    assert arguments(server.stored["runs"][1])["promote"] is False
    assert len(server.stored["pipeline_versions"]) == 2  # the first comes with the pipeline
    submit(*flags, "--image=example.test/stemloom:2")
    assert len(server.stored["pipeline_versions"]) == 3
    assert len(server.stored["pipelines"]) == len(server.stored["experiments"]) == 1


def test_a_batch_on_a_schedule(server, submit):
    submit("--songs=s3://b/in", "--output=s3://b/out", "--shards=9", "--cron=30 3 * * 1")
    (job,) = server.stored["recurringruns"]
    assert job["trigger"]["cron_schedule"]["cron"] == "0 30 3 * * 1"
    assert arguments(job)["shards"] == 9
    assert not server.stored["runs"]


def test_a_sweep(server, submit):
    submit("--data=s3://b/stems", "--sweep=filter.iterations=1,2")
    assert json.loads(arguments(server.stored["runs"][0])["grid"]) == {"filter.iterations": [1, 2]}


@pytest.mark.parametrize("state", ["FAILED", "CANCELED"])
def test_a_run_that_does_not_succeed_fails_the_command(server, submit, state):
    server.states = ["PENDING", state]
    assert f"The run ended as {state}" in submit("--data=demo", "--wait", status=1).err


def test_a_refused_token(submit, server):
    done = submit("--data=demo", token="a-wrong-token", status=1)
    assert done.err.startswith(f"error: {server.url}: access refused (HTTP 401)")
    assert len(done.err.splitlines()) == 1


def test_no_server(submit):
    done = submit("--data=demo", host=f"http://127.0.0.1:{free_port()}", status=1)
    assert "no Kubeflow Pipelines server answers" in done.err
    assert len(done.err.splitlines()) == 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--data=."], "cannot see this machine's disk"),
        (["--data=demo", f"--from={FIXTURES / 'bundle-v1'}"], "Give --from a models:/ URI"),
        (["--data=d", "--data-repo=https://me:secret@git.example.test/d"], "holds a login"),
        (["--data=demo", "--preset=paper", "--gpus=4"], "cannot be shared equally"),
        (["--data=demo", "--sweep=filter.kind=mwf,mvf"], "Did you mean 'mwf'"),
    ],
)
def test_mistakes_never_reach_the_server(server, submit, flags, cause):
    done = submit(*flags, status=2)
    assert cause in done.err
    assert "secret" not in done.err
    assert not any(server.stored.values())


BATCH = ("--songs=s3://b/in", "--output=s3://b/out")


def test_a_batch_uses_the_named_model(server, submit):
    submit(*BATCH, "--name=voices")
    submit(*BATCH, "--model=models:/voices/3")
    submit(*BATCH)
    used = [arguments(run)["model"] for run in server.stored["runs"]]
    assert used == ["models:/voices@production", "models:/voices/3", "models:/separator@production"]


def test_gpus_never_get_the_cpu_image_in_silence(submit, monkeypatch):
    assert f" in stemloom-cuda:{__version__}: " in submit(*BATCH, "--gpus=1").err
    monkeypatch.setenv("STEMLOOM_IMAGE", "example.test:5000/stemloom:2")
    assert "named like the CPU image" in submit(*BATCH, "--gpus=1").err
    said = submit(*BATCH).err
    assert " in example.test:5000/stemloom:2: " in said
    assert "CPU image" not in said


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([*BATCH, "--name=a", "--model=models:/b/1"], "both choose the model"),
        (["--data=demo", "--model=models:/b/1"], "--model has no effect without --songs"),
        (["--data=demo", "--job"], "--host is for Kubeflow"),
        (["--data=demo", "--timeout=5"], "--timeout has no effect without --wait"),
        (["--data=demo", "--parallel-trials=2"], "has no effect without --sweep"),
        ([*BATCH, "--scratch=40GB"], "--scratch: '40GB' is not valid"),
        ([*BATCH, "--scratch=40"], "--scratch: '40' is not valid"),
        ([*BATCH, "--memory=nan"], "--memory: 'nan' is not valid"),
        ([*BATCH, "--shared-volume=/mnt/data"], "Name a PersistentVolumeClaim"),
    ],
)
def test_flags_that_cannot_work_are_refused(server, submit, flags, cause):
    assert cause in submit(*flags, status=2).err
    assert not any(server.stored.values())


@pytest.mark.parametrize(("hanging", "state"), [(None, "PENDING"), ("runs/", None)])
def test_waiting_ends_at_the_time_out_and_the_run_goes_on(server, submit, hanging, state):
    server.states, server.hanging, began = ["PENDING"], hanging, time.monotonic()
    said = submit(*BATCH, "--wait", "--timeout=0.2", "--json", status=1)
    assert time.monotonic() - began < 20
    assert "has not ended after 0.2 s, and goes on" in said.err
    assert json.loads(said.out)["state"] == state
    assert len(server.stored["runs"]) == 1


def test_a_request_that_gets_no_answer_ends(server):
    kfp = Server(Target(server.url, "stemloom", token=TOKEN))
    server.hanging = "experiments"
    with pytest.raises(StemloomError, match="ReadTimeoutError"), kfp.asking(0.2):
        kfp.experiment_id()


def test_waiting_outlasts_a_dropped_port_forward_but_not_for_ever(server, submit, monkeypatch):
    clock = SimpleNamespace(now=0.0)
    clock.monotonic = lambda: clock.now
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(runs, "time", clock)
    server.states = ["RUNNING", *[None] * 400, "SUCCEEDED"]
    assert submit(*BATCH, "--wait").err.count("Trying again for up to 30 minutes") == 1
    assert clock.now > 1200
    server.states = ["RUNNING", None]
    assert "itself goes on" in submit(*BATCH, "--wait", status=1).err


def test_a_refused_upload_is_shown_in_the_servers_own_words(server, submit):
    server.refusal = 'unknown field "policy"'
    assert 'unknown field "policy"' in submit(*BATCH, status=1).err


def test_the_error_of_a_task_that_cannot_reach_mlflow_comes_from_its_log(server, submit, capsys):
    emit("error", label="plan", message="MLflow refuses the login.", outage=False)
    server.log, server.states = f"launcher\n{capsys.readouterr().out}Traceback", ["FAILED"]
    said = submit(*BATCH, "--wait", status=1).err
    assert said.endswith("Step 'plan' says: MLflow refuses the login.\n")


@pytest.mark.parametrize(
    ("flags", "gpus"),
    [
        (["--recipe=bandsplit"], 0),
        (["--recipe=bs-roformer", "--preset=quick"], 1),
        (["--recipe=bandsplit", "--preset=paper"], 1),
    ],
)
def test_scoring_gets_a_gpu_if_the_model_gains_from_it(server, submit, flags, gpus):
    if "--recipe=bs-roformer" in flags:
        pytest.importorskip("pymss_core", reason="needs the extra msst")
    submit("--data=demo", "--gpus=1", *flags)
    (spec,) = server.specs.values()
    executors = MessageToDict(spec.deployment_spec)["executors"]
    for name in ("fit", "evaluate", "gate"):
        resources = executors[f"exec-{name}"]["container"]["resources"]
        assert int(resources.get("accelerator", {}).get("resourceCount", 0)) == gpus


def test_runs_are_listed_and_cancelled_and_recurring_ones_paused_and_removed(
    server, submit, command
):
    def runs(*arguments, status=0):
        return command("runs", "--host", server.url, *arguments, status=status)

    def states():
        return {run["id"]: run["state"] for run in json.loads(runs("--json").out)["runs"]}

    assert "There are no runs" in runs().err
    single = json.loads(submit(*BATCH, "--json").out)["id"]
    weekly = json.loads(submit(*BATCH, "--cron=0 3 * * 1", "--json").out)["id"]
    assert states() == {single: "RUNNING", weekly: "ENABLED"}
    assert re.search(rf"{weekly} +separation +scheduled +2026\S+ +0 0 3 \* \* 1", runs().out)
    assert "is a recurring run" in runs("cancel", weekly, status=2).err
    assert "2 runs have that" in runs("cancel", "-", status=2).err
    runs("pause", weekly[:8])
    assert states()[weekly] == "DISABLED"
    runs("resume", weekly)
    assert states()[weekly] == "ENABLED"
    runs("remove", weekly)
    assert "may stay open there" in runs("cancel", single).err
    assert states() == {single: "FAILED"}
    assert "ended as FAILED" in runs("follow", single, status=1).err


def test_a_search_and_a_batch_are_submitted_from_python(server, submit):
    host = {"host": server.url, "token": TOKEN}
    frame = stemloom.submit("demo", sweep={"filter.iterations": "1..4"}, trials=5, **host)
    (run,) = server.stored["runs"]
    assert (frame.empty, frame.attrs["id"]) == (True, run["run_id"])
    assert (arguments(run)["trials"], arguments(run)["grid"]) == (
        5,
        '{"filter.iterations": "1..4"}',
    )
    submit("--songs=s3://b/in", "-o", "s3://b/out", "--only=accompaniment", "--format=mp3")
    options = json.loads(arguments(server.stored["runs"][1])["options"])
    assert options == {"only": ["accompaniment"], "format": "mp3"}
