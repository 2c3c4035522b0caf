"""Whole runs that are killed, lose their servers or meet each other."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import boto3
import pytest
from mlflow import MlflowClient

from helpers import (
    FIXTURES,
    command_environment,
    free_port,
    make_job,
    names_in,
    stemloom,
    write_dataset,
)
from servers import Stack, answers, daemon
from stemloom import StemloomError
from stemloom.steps.train import train
from stemloom.support import events
from stemloom.tracking.client import connect
from stemloom.tracking.runs import TrackedRun
from stemloom.tracking.training_log import TrainingLog

pytestmark = pytest.mark.slow

TRAINING = "{steps: 600, patience: null, checkpoint_seconds: 0.5}"
RUN = ["run", "--params", str(FIXTURES / "tiny.yaml"), "--set", "members=[blstm-3]", "--json"]
RUN += ["--set", f"estimators.blstm-3.training={TRAINING}"]


@contextmanager
def started(folder, *arguments, **environment):
    command = [sys.executable, "-m", "stemloom_cli", *RUN, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    options = {"cwd": folder, "env": command_environment(**environment)}
    # A shell's background jobs inherit a SIGINT that is ignored.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def until(condition, process=None):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        assert process is None or process.poll() is None, process.stderr.read()
        time.sleep(0.01)


def own_processes(folder):
    """The parent of each process that a run in this folder has started."""
    mark, found = f"STEMLOOM_HOME={folder}/.stemloom\0".encode(), {}
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if mark in (path / "environ").read_bytes():
                found[int(path.name)] = int(
                    (path / "stat").read_text().rpartition(")")[2].split()[1]
                )
    return found


def weights(bundle):
    return json.loads((bundle / "manifest.json").read_text())["checksums"]


def statuses(uri):
    client = MlflowClient(uri)
    runs = client.search_runs([client.get_experiment_by_name("stemloom").experiment_id])
    return [run.info.status for run in runs]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """The data and the weights, from two runs at once in one folder."""
    folder = tmp_path_factory.mktemp("together")
    data = write_dataset(folder / "data")
    with ExitStack() as stack:
        runs = [stack.enter_context(started(folder, "--data", data, "--export", n)) for n in "ab"]
        outputs = [run.communicate() for run in runs]
    assert [run.returncode for run in runs] == [0, 0], outputs
    return data, folder, [json.loads(out)["version"] for out, _ in outputs]


def test_two_runs_at_once_both_finish(unbroken):
    _, folder, versions = unbroken
    assert sorted(versions) == [1, 2]
    assert weights(folder / "a") == weights(folder / "b")
    assert set(statuses(f"sqlite:///{folder}/.stemloom/mlflow.db")) == {"FINISHED"}


def test_a_kill_in_each_step_and_then_the_same_command(unbroken, tmp_path):
    data, reference, _ = unbroken
    home, arguments = tmp_path / ".stemloom", ["--data", data, "--export", "model"]

    def reached(label, earlier):
        if label == "checkpoint":
            return any(home.glob("checkpoints/*.safetensors"))
        logs = set(home.glob("logs/*")) - earlier
        return any(f'"start", "label": "{label}' in log.read_text() for log in logs)

    for label, number, victim in [
        ("plan", signal.SIGKILL, "command"),
        ("prepare", signal.SIGTERM, "command"),
        ("checkpoint", signal.SIGKILL, "command"),
        ("train", signal.SIGKILL, "step"),
        ("train", signal.SIGINT, "command"),
        ("fit", signal.SIGKILL, "command"),
        ("evaluate", signal.SIGTERM, "command"),
        ("register", signal.SIGKILL, "command"),
    ]:
        earlier = set(home.glob("logs/*"))
        with started(tmp_path, *arguments) as process:
            until(lambda label=label, earlier=earlier: reached(label, earlier), process)
            parents = own_processes(tmp_path)  # the driver, its idle process, and that one's steps
            steps = [pid for pid, parent in parents.items() if parents.get(parent) in parents]
            for pid in steps if victim == "step" else [process.pid]:
                os.kill(pid, number)
            said = process.communicate()[1]
        assert process.returncode != 0
        assert "Traceback" not in said
        until(lambda: not own_processes(tmp_path))
        if (number, victim) != (signal.SIGKILL, "command"):  # it had the time to close its run
            assert "RUNNING" not in statuses(f"sqlite:///{home}/mlflow.db")
        assert label != "fit" or "resumes from step" in said
    stemloom(*RUN, *arguments, cwd=tmp_path)
    assert weights(tmp_path / "model") == weights(reference / "a")
    assert "RUNNING" not in statuses(f"sqlite:///{home}/mlflow.db")
    assert [*home.glob("running/*"), *home.rglob(".partial-*"), *home.glob("checkpoints/*")] == []


def test_mlflow_going_away_loses_no_training(unbroken, tmp_path):
    data, reference, _ = unbroken
    port, arguments = free_port(), ["--data", data, "--export", "model"]
    uri = f"http://127.0.0.1:{port}"
    command = [sys.executable, "-m", "mlflow", "server", "--host=127.0.0.1", f"--port={port}"]
    command += ["--workers=1", f"--backend-store-uri=sqlite:///{tmp_path}/server.db"]
    quiet = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false", "MLFLOW_DISABLE_TELEMETRY": "true"}

    def server():
        return daemon(command, tmp_path / "server.log", answers(f"{uri}/health"), **quiet)

    refused = stemloom(*RUN, *arguments, cwd=tmp_path, status=1, MLFLOW_TRACKING_URI=uri)
    assert "MLflow does not answer" in refused.stderr
    with ExitStack() as run:
        with server():
            process = run.enter_context(started(tmp_path, *arguments, MLFLOW_TRACKING_URI=uri))
            until(lambda: any(tmp_path.glob(".stemloom/checkpoints/*.safetensors")), process)
        said = ""
        while "is away" not in said:
            said += (line := process.stderr.readline())
            assert line, said
        with server():
            said += process.communicate(timeout=300)[1]
            assert process.returncode == 0, said
            assert set(statuses(uri)) == {"FINISHED"}
            client = MlflowClient(uri)
            experiment = client.get_experiment_by_name("stemloom").experiment_id
            networks = client.search_runs([experiment], "tags.cached = 'false'")
            assert len(networks) == 2
            for network in networks:
                curve = client.get_metric_history(network.info.run_id, "valid_loss")
                steps = sorted(point.step for point in curve)
                assert steps == list(range(0, 601, steps[1]))
                assert not client.list_artifacts(network.info.run_id)
    assert weights(tmp_path / "model") == weights(reference / "a")


def test_s3_going_away_loses_no_training(dataset, tmp_path, monkeypatch):
    wanted = {"job": make_job(checkpoint_seconds=0).model_dump(), "code": ""}
    train(dataset.folder, json.dumps(wanted), tmp_path / "unbroken")
    seen = []
    monkeypatch.setattr(events, "listener", seen.append)
    monkeypatch.setenv("STEMLOOM_RUN_KEY", "one-kfp-run")
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")

    stack = Stack(tmp_path, None)

    def start_s3(cleanup):
        stack.cleanup = cleanup
        stack.start_s3()
        for name, value in stack.environment.items():
            monkeypatch.setenv(name, value)
        monkeypatch.setenv("MLFLOW_S3_ENDPOINT_URL", stack.environment["AWS_ENDPOINT_URL"])

    with ExitStack() as s3, monkeypatch.context() as patch:
        start_s3(s3)
        boto3.Session().client("s3").create_bucket(Bucket="artifacts")
        connect().create_experiment("stemloom", "s3://artifacts")
        tags = dict.fromkeys(["data_version", "code_version", "synthetic"], "")
        TrackedRun.start("run", tags)
        progress = TrainingLog.progress

        def lose_s3_and_then_the_node(self, done):
            progress(self, done)
            if done > 0.6:
                s3.close()
            if done > 0.8:
                self.uploader.stop()
                raise SystemExit

        patch.setattr(TrainingLog, "progress", lose_s3_and_then_the_node)
        with pytest.raises(SystemExit):
            train(dataset.folder, json.dumps(wanted), tmp_path / "broken")
    assert sum("net/low trains on" in event.get("text", "") for event in seen) == 1
    shutil.rmtree(tmp_path / "state" / "checkpoints")
    monkeypatch.setenv("STEMLOOM_OUTAGE_SECONDS", "0")
    with pytest.raises(
        StemloomError, match="was not back within 0 s"
    ):  # and does not start from nothing
        train(dataset.folder, json.dumps(wanted), tmp_path / "early")
    monkeypatch.setenv("STEMLOOM_OUTAGE_SECONDS", "60")
    with ExitStack() as s3:
        start_s3(s3)
        train(dataset.folder, json.dumps(wanted), tmp_path / "resumed")
    assert {"kind": "note", "text": "net/low resumes from step 12."} in seen
    files = [tmp_path / name / "weights.safetensors" for name in ("unbroken", "resumed")]
    assert files[0].read_bytes() == files[1].read_bytes()


def test_awkward_names_stay_text_through_a_whole_run(tmp_path):
    names = ("=1+1 <b>{{$}}'", "=1+1 <b>{{$}}`")  # they also share one MLflow key
    root = write_dataset(tmp_path / "it's $(data) #2", names=names)
    (root / "test/Artist 4 - Song").rename(root / 'test/<script>"$\\frac$ {{7*7}}')
    (root / "test/Artist 5 - Song").rename(root / "test/Why? #1 100%20\\.")
    done = stemloom(*RUN[:-2], "--data", root, "--name", "a b.c", "--promote", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert list(result["sdr"]) == list(names)
    metrics = MlflowClient(f"sqlite:///{tmp_path}/.stemloom/mlflow.db").get_run(result["run_id"])
    logged = [v for key, v in metrics.data.metrics.items() if key.startswith("test_sdr/")]
    assert sorted(logged) == pytest.approx(sorted(result["sdr"].values()))
    assert names_in(tmp_path) == [".stemloom", root.name]
    systems = [result["run_name"], f"{result['run_name']}#oracle"]
    compared = json.loads(stemloom("compare", *systems, "--json", cwd=tmp_path).stdout)
    assert compared["tracks"] == names_in(root / "test")
