import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import requests
from botocore.exceptions import ClientError, EndpointConnectionError
from mlflow.entities import Dataset, DatasetInput
from mlflow.exceptions import MlflowException, RestException
from mlflow.protos.databricks_pb2 import BAD_REQUEST

from stemloom import StemloomError
from stemloom.registry import versions as registry
from stemloom.steps.finish import finish
from stemloom.tracking.client import connect
from stemloom.tracking.outages import is_outage, patience, patiently
from stemloom.tracking.runs import SWEEP_TAG, TrackedRun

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


def test_each_trial_finds_its_own_run_and_a_second_attempt_opens_none(store, monkeypatch):
    sweep = TrackedRun.start_once("sweep", TAGS | {SWEEP_TAG: "2"})
    shared = sweep.start_child("net", {})
    trials = []
    for number in "12":
        monkeypatch.setenv("STEMLOOM_TRIAL", number)
        trials.append(TrackedRun.start_once("one name", TAGS, sweep.id))
    finish("CANCELED")
    assert status(sweep, shared, *trials) == ["KILLED"] * 4
    assert TrackedRun.current() is None
    for number, trial in zip("12", trials, strict=True):
        monkeypatch.setenv("STEMLOOM_TRIAL", number)
        assert TrackedRun.start_once("one name", TAGS, sweep.id).id == trial.id
        assert TrackedRun.current().id == trial.id
    other_data = TrackedRun.start_once("one name", TAGS | {"data_version": "2"}, sweep.id)
    assert other_data.id != trials[1].id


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
        RestException({"error_code": "TEMPORARILY_UNAVAILABLE"}),
        MlflowException("API request to endpoint /runs failed with error code 502 != 200"),
        http_error(502),
        s3[0],
        EndpointConnectionError(endpoint_url=""),
    ]
    lasting = [
        RestException({"error_code": "PERMISSION_DENIED"}),
        http_error(404),
        s3[1],
        OSError(),
        MlflowException("of the client's own, with the default status 500"),
    ]
    assert list(map(is_outage, passing + lasting)) == [True] * 5 + [False] * 5
    monkeypatch.setenv("STEMLOOM_OUTAGE_SECONDS", "1h")
    with pytest.raises(StemloomError, match="STEMLOOM_OUTAGE_SECONDS: '1h'"):
        patience()


def test_a_lasting_error_is_shown_in_the_servers_own_words(monkeypatch):
    class Broken(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(500)
            self.end_headers()
            self.wfile.write(
                b'{"error_code": "INTERNAL_ERROR", "message": "relation runs is gone"}'
            )

    said = []
    with HTTPServer(("127.0.0.1", 0), Broken) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        monkeypatch.setenv("STEMLOOM_OUTAGE_SECONDS", "0")
        with pytest.raises(StemloomError, match="INTERNAL_ERROR: relation runs is gone"):
            patiently(lambda: connect().get_run("a" * 32), said.append)
        server.shutdown()
    assert "relation runs is gone" in said[0]


def test_a_dataset_that_another_run_adds_at_the_same_moment_is_logged(embedded_store, monkeypatch):
    run = TrackedRun.start_once("one", {})
    log_inputs = run.client.log_inputs

    def refuse_once(*arguments):
        monkeypatch.setattr(run.client, "log_inputs", log_inputs)
        raise MlflowException("UNIQUE constraint failed", BAD_REQUEST)

    monkeypatch.setattr(run.client, "log_inputs", refuse_once)
    run.log_datasets([DatasetInput(Dataset("songs", "digest", "local", "{}"))])
    (logged,) = embedded_store.get_run(run.id).inputs.dataset_inputs
    assert logged.dataset.name == "songs"
