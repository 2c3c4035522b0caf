import pytest
import requests
from botocore.exceptions import ClientError, EndpointConnectionError
from mlflow.exceptions import MlflowException, RestException

from stemloom import StemloomError
from stemloom.steps.finish import finish
from stemloom.tracking import registry
from stemloom.tracking.outages import is_outage, patience
from stemloom.tracking.runs import SWEEP_TAG, TrackedRun

JOB = "a" * 64
TAGS = dict.fromkeys(["data_version", "code_version", "synthetic"], "")


def registered(run):
    run.set_tags({"model": "models:/m/1"})
    run.end()


def status(*runs):
    return [TrackedRun.get(run.id).status for run in runs]


@pytest.mark.parametrize(
    ("state", "done", "expected"),
    [
        ("RUNNING", 2, "FINISHED"),
        ("RUNNING", 1, "FAILED"),
        ("SUCCEEDED", 1, "FAILED"),
        ("CANCELED", 1, "KILLED"),
    ],
)
def test_a_sweep_has_finished_if_every_trial_has_registered(store, state, done, expected):
    retried, sweep = (TrackedRun.start("sweep", {SWEEP_TAG: "2"}) for _ in range(2))
    trials = [TrackedRun.start(f"seed={n}", TAGS, parent=sweep.id) for n in range(done)]
    for trial in trials:
        registered(trial)
    finish(state)
    assert status(sweep, *trials) == [expected, *["FINISHED"] * done]
    assert status(retried) == [expected.replace("FINISHED", "KILLED")]


def test_a_shared_job_goes_to_each_trial_and_outlives_the_one_that_ends(store):
    abandoned, one, two = (TrackedRun.start(name, TAGS, [JOB]) for name in ("1", "1", "2"))
    children = []
    for expected in (one, two):
        assert TrackedRun.planning(JOB).id == expected.id
        children.append(expected.start_child("net", {}, JOB))
    children[1].end()
    assert TrackedRun.planning(JOB).id == one.id  # a retry
    assert TrackedRun.planning("b" * 64) is None
    registered(one)
    assert status(children[0]) == ["RUNNING"]  # it may be the second trial's task
    finish("RUNNING")
    assert "RUNNING" not in status(abandoned, two, *children)


def test_a_deleted_experiment_is_restored_with_its_runs(store, caplog):
    earlier = TrackedRun.start("earlier", {})
    for use in (lambda: TrackedRun.start("later", {}), lambda: TrackedRun.reopen(earlier.id)):
        caplog.clear()
        store.delete_experiment(earlier.experiment)
        use().log_metrics([("loss", 1, 0)])
        assert "'stemloom' was deleted, and has been restored" in caplog.text
        assert {run.name for run in TrackedRun.search("")} == {"earlier", "later"}


def test_any_model_name_finds_its_own_versions(store):
    names = ["""it's "ours" #1""", "a b", "a_b", "A b", "a+b"]
    for name in names:
        store.create_registered_model(name)
        store.create_model_version(name, "s3://bucket/model")
    assert [[v.name for v in registry.versions(store, n)] for n in names] == [[n] for n in names]


def http_error(code):
    response = requests.Response()
    response.status_code = code
    return requests.HTTPError(response=response)


def test_an_outage_is_told_from_a_refusal(monkeypatch):
    assert not is_outage(MlflowException("the embedded store is never away"))
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://127.0.0.1:1")
    s3 = [ClientError({"ResponseMetadata": {"HTTPStatusCode": c}}, "get") for c in (503, 403)]
    passing = [
        MlflowException(""),
        http_error(502),
        s3[0],
        EndpointConnectionError(endpoint_url=""),
    ]
    lasting = [
        RestException({"error_code": "PERMISSION_DENIED"}),
        http_error(404),
        s3[1],
        OSError(),
    ]
    assert list(map(is_outage, passing + lasting)) == [True] * 4 + [False] * 4
    monkeypatch.setenv("STEMLOOM_OUTAGE_SECONDS", "1h")
    with pytest.raises(StemloomError, match="STEMLOOM_OUTAGE_SECONDS: '1h'"):
        patience()
