import pytest

from helpers import FIXTURES
from stemloom import Separator, StemloomError
from stemloom.tracking.client import connect, experiment_id


def test_a_run_of_format_1_is_found_by_version_and_alias():
    """The layout is spelt out here with MLflow's own calls, so that it cannot drift."""
    client = connect()
    run = client.create_run(experiment_id(client), tags={"stemloom.format_version": "1"})
    client.log_artifacts(run.info.run_id, FIXTURES / "bundle-v1", "model")
    client.create_registered_model("old")
    client.create_model_version("old", f"{run.info.artifact_uri}/model", run.info.run_id)
    with pytest.raises(StemloomError, match="stemloom promote"):
        Separator.load("models:/old@production")
    client.set_registered_model_alias("old", "production", "1")
    for uri in ("models:/old/1", "models:/old@production"):
        assert Separator.load(uri).sources == ["high", "low"]
    for uri, message in [
        ("models:/old/2", "has no version 2"),
        ("models:/olde/1", "Did you mean 'old'"),
        ("models:/old", "expected models:/NAME@production"),
    ]:
        with pytest.raises(StemloomError, match=message):
            Separator.load(uri)
