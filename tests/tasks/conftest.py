import json

import pytest

from helpers import tiny_params, write_dataset
from stemloom.support import events
from stemloom.tasks import training


@pytest.fixture(scope="package")
def stems(tmp_path_factory):
    return write_dataset(tmp_path_factory.mktemp("stems"))


@pytest.fixture
def seen(monkeypatch):
    """The events of tasks that run in this process, as parts of one pipeline run."""
    seen = []
    monkeypatch.setattr(events, "listener", seen.append)
    monkeypatch.setenv("STEMLOOM_RUN_KEY", "one-kfp-run")
    return seen


@pytest.fixture
def pinned(stems, seen, embedded_store, tmp_path, monkeypatch):
    monkeypatch.setenv("STEMLOOM_STORE", str(tmp_path / "store"))
    return training.version_data(str(stems), "{}")


@pytest.fixture(scope="package")
def params():
    tiny = tiny_params({"members": ["blstm-3"], "evaluate": {"systems": "main"}})
    tiny["estimators"]["blstm-3"]["training"]["steps"] = 4
    return json.dumps(tiny)
