import shutil

import pytest
from mlflow.exceptions import MlflowException

from helpers import FIXTURES
from stemloom.registry import versions as registry
from stemloom.serving.server import models
from stemloom.support.errors import StemloomError, UsageError
from stemloom.tracking.client import connect
from stemloom.tracking.runs import TrackedRun


@pytest.fixture
def release(monkeypatch):
    def register(bundle):
        monkeypatch.setenv("STEMLOOM_RUN_KEY", bundle.name)
        number = registry.register(TrackedRun.start("run", {}), bundle, "m", {})
        connect().set_registered_model_alias("m", "production", str(number))

    return register


def test_it_waits_follows_and_keeps_what_works(release, tmp_path, monkeypatch):
    def state():
        followed.refresh()
        return followed.served and followed.served.version, followed.problem

    followed = models.open_models("models:/m@production", "cpu", (said := []).append)
    assert state()[0] is None
    assert len(said) == 1 and "Waiting for a model" in said[0]
    release(FIXTURES / "bundle-v1")
    assert state() == ("models:/m/1", None)
    first = followed.served
    assert state() == ("models:/m/1", None) and followed.served is first
    release(FIXTURES / "bundle-v2")
    assert state() == ("models:/m/2", None)

    damaged = shutil.copytree(FIXTURES / "bundle-v1", tmp_path / "damaged")
    next(damaged.glob("*.safetensors")).write_bytes(b"damaged")
    release(damaged)
    for version, problem in [state(), state()]:
        assert version == "models:/m/2" and "models:/m/3 cannot be used" in problem
    assert said[-1].endswith("Keeping models:/m/2.") and said[-1] != said[-2]

    connect().set_registered_model_alias("m", "production", "1")
    assert state() == ("models:/m/1", None)

    def away(*_, **__):
        raise MlflowException("away")

    with monkeypatch.context() as patch:
        patch.setattr("mlflow.MlflowClient.get_model_version_by_alias", away)
        patch.setattr("mlflow.MlflowClient.search_registered_models", away)
        assert state() == ("models:/m/1", "away")
    assert state() == ("models:/m/1", None)


def test_what_waiting_cannot_mend_is_an_error(tmp_path):
    with pytest.raises(StemloomError, match="not a model bundle"):
        models.open_models(str(tmp_path), "cpu", print)
    with pytest.raises(UsageError, match="expected models:/NAME@production"):
        models.open_models("models:/m", "cpu", print)
