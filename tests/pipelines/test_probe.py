"""`stemloom doctor --host`: the probe under `kfp.local`, and its way back from the server."""

import json
import subprocess
import sys
from functools import partial

import pytest
import yaml

from helpers import command_environment, free_port
from kfp_stand_in import TOKEN
from stemloom.health import checkup
from stemloom.support.events import emit
from stemloom_pipelines.cluster import probe
from stemloom_pipelines.compiling import compile_pipeline
from stemloom_pipelines.placement import Cluster

SECRET = "a-password-that-must-stay-out"
LOCALLY = """
from kfp import local
from stemloom_pipelines.placement import Cluster
from stemloom_pipelines.cluster.probe import probe_pipeline

local.init(local.SubprocessRunner(use_venv=False), pipeline_root="root")
probe_pipeline(Cluster(gpus=1))()
"""


@pytest.fixture
def doctor(server, command, monkeypatch):
    monkeypatch.setenv("STEMLOOM_KFP_TOKEN", TOKEN)
    monkeypatch.delenv("STEMLOOM_IMAGE", raising=False)
    monkeypatch.setattr(checkup, "check_machine", tuple)  # tests/health has those
    monkeypatch.setattr(probe, "_LAG_SECONDS", 0)
    return partial(command, "doctor", "--host", server.url)


def checks(said):
    return {check["name"]: check for check in json.loads(said.out)["checks"]}


@pytest.mark.parametrize(
    ("health", "status", "exit"),
    [
        ({"tag_name": "2.99.0"}, "ok", 0),
        ({"tag_name": "2.17.0"}, "ok", 0),
        ({"tag_name": "2.16.1"}, "failed", 1),
        ({"apiServerTagName": "2.5.0"}, "failed", 1),
        ({"tag_name": "unknown"}, "warning", 0),
    ],
)
def test_the_servers_release_is_checked(server, doctor, health, status, exit):
    server.health = health
    assert checks(doctor("--json", status=exit))["kfp"]["status"] == status
    assert not any(server.stored.values())


def test_a_server_that_refuses_the_real_pipelines_fails_in_its_own_words(server, doctor):
    server.refusal = 'unknown field "policy"'
    assert 'unknown field "policy"' in checks(doctor("--json", status=1))["upload"]["detail"]


def test_a_refused_token_or_no_server_starts_no_probe(doctor):
    found = checks(doctor("--token=wrong", "--probe", "--json", status=1))
    assert "HTTP 401" in found["kfp"]["detail"]
    assert found["probe"]["status"] == "skipped"
    assert "port-forward" in doctor(f"--host=http://127.0.0.1:{free_port()}", status=1).out


def test_the_probe_is_placed_as_a_training_and_leaves_no_run(server, doctor, tmp_path, capsys):
    emit("finding", name="device", status="ok", detail="Two GPUs.", fix="")
    server.log, server.states = f"launcher\n{capsys.readouterr().out}", ["SUCCEEDED"]
    flags = ["--gpus=2", "--cpu=6", "--tolerate=spot", "--scratch=9Gi", "--shared-volume=stems"]
    assert "ok       device   Two GPUs." in doctor("--probe", "--image=mine:1", *flags).out
    assert not server.stored["runs"] + server.stored["pipelines"]

    def placed(pipeline_spec, platform_spec, name):
        container = pipeline_spec["deploymentSpec"]["executors"][name]["container"]
        pod = platform_spec["platforms"]["kubernetes"]["deploymentSpec"]["executors"][name]
        return [container[key] for key in ("image", "env", "resources")], pod

    cluster = Cluster("mine:1", 0, 2, 4, 6, "8Gi", ("spot",), "9Gi", "stems")
    training = yaml.safe_load_all(compile_pipeline("training", cluster, tmp_path).read_text())
    (sent,) = [run["pipeline_spec"] for run in server.deleted]
    assert placed(**sent, name="exec-probe") == placed(*training, "exec-train")
    task = sent["pipeline_spec"]["root"]["dag"]["tasks"]["probe"]
    assert not task["retryPolicy"].get("maxRetryCount")
    assert not task["cachingOptions"].get("enableCache")


def test_a_pod_that_never_starts_ends_in_a_time_out(server, doctor):
    server.states = ["RUNNING"]
    found = checks(doctor("--probe", "--gpus=4", "--timeout=0.1", "--json", status=1))["probe"]
    for cause in ("stemloom-cuda:", "cannot be pulled", "4 GPUs", "Secret", "storage class"):
        assert cause in found["detail"]
    assert len(server.deleted) == 1


@pytest.mark.parametrize(("state", "exit"), [("SUCCEEDED", 0), ("FAILED", 1)])
def test_a_run_whose_log_cannot_be_read_is_kept_and_named(server, doctor, state, exit):
    server.states = [state]
    found = checks(doctor("--probe", "--json", status=exit))["probe"]
    assert found["status"] != "ok"
    assert server.stored["runs"][0]["run_id"] in found["fix"]


@pytest.mark.slow
def test_the_report_reaches_the_terminal_while_mlflow_and_s3_are_away(server, doctor, tmp_path):
    away = f"http://127.0.0.1:{free_port()}"
    variables = {"MLFLOW_TRACKING_URI": away, "AWS_ENDPOINT_URL": away}
    variables |= {"AWS_ACCESS_KEY_ID": "test-key-id", "AWS_SECRET_ACCESS_KEY": SECRET}
    variables |= {"MLFLOW_TRACKING_PASSWORD": SECRET, "AWS_EC2_METADATA_DISABLED": "true"}
    variables["CUDA_VISIBLE_DEVICES"] = ""
    # The pod's volume is a folder here.
    script = f"from stemloom_pipelines import pods; pods.SCRATCH = {str(tmp_path)!r}\n{LOCALLY}"
    pod = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=command_environment(**variables),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=300,
    )
    assert pod.returncode, pod.stdout
    assert SECRET not in pod.stdout
    server.log, server.states = pod.stdout, ["FAILED"]
    found = checks(doctor("--probe", "--json", status=1))
    assert list(found) == [
        "kfp",
        "upload",
        "secrets",
        "scratch",
        "compute",
        "device",
        "mlflow",
        "s3",
    ]
    assert found["secrets"]["detail"] == "Missing or empty: MLFLOW_TRACKING_USERNAME."
    assert found["scratch"]["detail"].startswith(f"{tmp_path} has ")
    assert "asked for 1 GPUs" in found["device"]["detail"]
    assert "MLflow does not answer" in found["mlflow"]["detail"]
    assert f"{away}/stemloom" in found["s3"]["detail"]
    assert not server.stored["runs"]
