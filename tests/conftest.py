import os

import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
# Tests run side by side, and threads that spin while they wait would starve the others.
os.environ["OMP_WAIT_POLICY"] = "passive"
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["DVC_NO_ANALYTICS"] = "1"
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"


def pytest_addoption(parser):
    parser.addoption("--stack", action="store_true", help="run the tests that need servers")


def pytest_collection_modifyitems(config, items):
    skip = pytest.mark.skip(reason="needs Docker, servers or kubectl: run `make test-stack`")
    for item in items:
        if item.get_closest_marker("stack") and not config.getoption("--stack"):
            item.add_marker(skip)


@pytest.fixture(autouse=True)
def state_folder(tmp_path, monkeypatch):
    """No test touches the user's own state or MLflow server."""
    monkeypatch.setenv("STEMLOOM_HOME", str(tmp_path / "state"))
    for name in ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def dataset(tmp_path_factory):
    from support import prepared, write_dataset  # after the variables above are set

    folder = tmp_path_factory.mktemp("dataset")
    return prepared(write_dataset(folder / "stems"), folder / "cache")
