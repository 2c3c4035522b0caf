"""A whole run in which every place that talks to a server meets an outage once."""

import sys
import threading
from functools import partial

import pytest
import requests
from botocore.client import BaseClient
from botocore.exceptions import EndpointConnectionError

from helpers import FIXTURES, ROOT, write_dataset
from stemloom.registry import lock as locking
from stemloom.registry.promotion import history
from stemloom.store.s3 import Prefix
from stemloom.support import events
from stemloom.support.host import POD_VARIABLE
from stemloom.tasks import training
from stemloom.tracking import outages
from stemloom.tracking.client import connect
from stemloom.tracking.outcomes import outcomes
from stemloom.tracking.runs import TrackedRun

pytestmark = pytest.mark.stack

LIBRARY = str(ROOT / "src")


def fail_once_everywhere(patch, owner, name, error):
    """The request arrives, and its reply is lost. Returns the places where that has happened."""
    send = getattr(owner, name)
    places = set()

    def unreliable(*arguments, **options):
        frame = sys._getframe()
        place = []
        while frame := frame.f_back:
            if frame.f_code.co_filename.startswith(LIBRARY):
                place.append((frame.f_code.co_filename, frame.f_lineno))
        reply = send(*arguments, **options)
        if tuple(place) in places or threading.current_thread().daemon:
            return reply
        places.add(tuple(place))
        raise error()

    patch.setattr(owner, name, unreliable)
    return places


def test_no_outage_fails_a_task_or_makes_it_register_twice(stack, tmp_path, monkeypatch):
    name = "outages"
    own = {"STEMLOOM_RUN_KEY": name, "MLFLOW_EXPERIMENT_NAME": name, POD_VARIABLE: "job"}
    own["STEMLOOM_STORE"] = f"s3://stemloom/{name}/store"
    for variable, value in (stack.environment | own).items():
        monkeypatch.setenv(variable, value)
    monkeypatch.setattr(events, "listener", events.listener)  # so that it is put back afterwards
    monkeypatch.setattr(outages, "pause", lambda lasted: 0)
    monkeypatch.setattr(locking, "ABANDONED_SECONDS", 1)
    data = Prefix(f"s3://stemloom/{name}/data")
    for path in write_dataset(tmp_path / "data").rglob("*.wav"):
        data.upload(path, str(path.relative_to(tmp_path / "data")))
    params = (FIXTURES / "tiny.yaml").read_text() + "members: [fnn-2]\n"

    with monkeypatch.context() as patch:
        away = partial(EndpointConnectionError, endpoint_url="S3")
        in_s3 = fail_once_everywhere(patch, BaseClient, "_make_api_call", away)
        away = requests.ConnectionError
        in_mlflow = fail_once_everywhere(patch, requests.Session, "send", away)
        lanes, work = training.prepare(training.version_data(data.uri, params), params, name, 0)
        for lane in lanes:
            training.train(lane)
        shards, work = training.fit(work)
        for shard in shards:
            training.evaluate(shard)
        outputs = [tmp_path / output for output in ("bundle", "scores", "report")]
        version, _ = training.register(work, *outputs)
        training.gate(work, version)
        training.finish("SUCCEEDED")

    assert len(in_s3) > 20 and len(in_mlflow) > 40
    (result,) = outcomes(name)
    assert result["version"] == version == 1
    assert result["mean_sdr"] > 15
    assert [move["to"] for move in history(connect(), name)] == [1]
    statuses = {run.id: run.status for run in TrackedRun.search("")}
    assert statuses[result["run_id"]] == "FINISHED"
    assert set(statuses.values()) <= {"FINISHED", "KILLED"}  # a network's attempt may be given up
