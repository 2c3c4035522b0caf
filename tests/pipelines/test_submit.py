"""`stemloom submit` with the real KFP client."""

import json

import pytest

from kfp_stand_in import TOKEN, StandIn, validate
from support import FIXTURES, free_port, stemloom


@pytest.fixture
def server():
    with StandIn() as server:
        yield server
        server.shutdown()


@pytest.fixture
def submit(server, tmp_path):
    def run(*flags, status=0, token=TOKEN, host=server.url):
        done = stemloom(
            "submit", "--host", host, *flags, cwd=tmp_path, status=status, STEMLOOM_KFP_TOKEN=token
        )
        assert token not in done.stdout + done.stderr
        return done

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
    assert json.loads(done.stdout)["id"] == run["run_id"]
    assert json.loads(done.stdout)["state"] == "SUCCEEDED"
    assert (experiment["display_name"], experiment["namespace"]) == ("voices", "team")
    assert server.stored["pipelines"][0]["namespace"] == "team"
    assert arguments(run)["data"] == "dvc:https://git.example.test/d#v1:stems"
    assert json.loads(arguments(run)["params"])["preset"] == "paper"
    assert arguments(run)["promote"] is True
    submit(*flags)
    assert arguments(server.stored["runs"][1])["promote"] is False
    assert len(server.stored["pipeline_versions"]) == 1
    submit(*flags, "--image=example.test/stemloom:2")
    assert len(server.stored["pipeline_versions"]) == 2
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
    assert f"The run ended as {state}" in submit("--data=demo", "--wait", status=1).stderr


def test_a_refused_token(submit, server):
    done = submit("--data=demo", token="a-wrong-token", status=1)
    assert done.stderr.startswith(f"error: {server.url}: access refused (HTTP 401)")
    assert len(done.stderr.splitlines()) == 1


def test_no_server(submit):
    done = submit("--data=demo", host=f"http://127.0.0.1:{free_port()}", status=1)
    assert "no Kubeflow Pipelines server answers" in done.stderr
    assert len(done.stderr.splitlines()) == 1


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
    assert cause in done.stderr
    assert "secret" not in done.stderr
    assert not any(server.stored.values())
