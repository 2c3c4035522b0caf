import os
import shutil
import signal
import sys

import pytest

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
# Tests run side by side, and threads that spin while they wait would starve the others.
os.environ["OMP_WAIT_POLICY"] = "passive"
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["DVC_NO_ANALYTICS"] = "1"
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"


_GROUPS = {
    "cluster": "needs a Kubernetes node: run `make test-cluster`",
    "stack": "needs Docker, servers or kubectl: run `make test-stack`",
    "slow": "takes minutes, or needs servers or Chromium: run `make test-slow`",
}


def pytest_addoption(parser):
    parser.addoption("--record", action="store_true", help="record the behaviour of new versions")
    for group in _GROUPS:
        parser.addoption(f"--{group}", action="store_true", help=f"run the tests marked {group}")


def pytest_collection_modifyitems(config, items):
    for item in items:
        for group, reason in _GROUPS.items():
            if item.get_closest_marker(group) and not config.getoption(f"--{group}"):
                item.add_marker(pytest.mark.skip(reason=reason))


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run `stemloom` in this process, which spares its imports, in an empty working folder."""
    from stemloom_cli.main import main

    def run(*arguments, status=0):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["stemloom", *map(str, arguments)])
        handler = signal.getsignal(signal.SIGTERM)
        with pytest.raises(SystemExit) as ending:
            main()
        signal.signal(signal.SIGTERM, handler)
        said = capsys.readouterr()
        assert ending.value.code == status, said.err
        return said

    monkeypatch.chdir(tmp_path)
    return run


@pytest.fixture(autouse=True)
def state_folder(tmp_path, monkeypatch):
    """No test touches the user's own state or MLflow server."""
    monkeypatch.setenv("STEMLOOM_HOME", str(tmp_path / "state"))
    for name in ("MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_NAME"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session", autouse=True)
def shared_store(tmp_path_factory):
    """Datasets that fixtures prepare outlive the state folder of each test."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STEMLOOM_STORE", str(tmp_path_factory.mktemp("store")))
        yield


@pytest.fixture(scope="session")
def dataset(tmp_path_factory):
    from helpers import prepared, write_dataset  # after the variables above are set

    folder = tmp_path_factory.mktemp("dataset")
    return prepared(write_dataset(folder / "stems"), folder / "cache")


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    from stemloom.tracking.client import connect

    folder = tmp_path_factory.mktemp("empty")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STEMLOOM_HOME", str(folder))
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        connect()
    return folder / "mlflow.db"


@pytest.fixture
def embedded_store(empty_database, state_folder, tmp_path, monkeypatch):
    """MLflow's client inside a pipeline run. The tables are copied, which is quicker."""
    from stemloom.tracking.client import connect

    folder = tmp_path / "it's #1? 100%20 a+b"
    monkeypatch.setenv("STEMLOOM_HOME", str(folder))
    monkeypatch.setenv("STEMLOOM_RUN_KEY", "one-kfp-run")
    folder.mkdir()
    shutil.copy(empty_database, folder)
    return connect()


@pytest.fixture
def store(embedded_store):
    return embedded_store


@pytest.fixture
def in_process(embedded_store, notes, monkeypatch):
    """A run's tasks and trainings happen in this process."""
    from helpers import run_tasks

    monkeypatch.setattr("stemloom_pipelines.local.run_locally", run_tasks)
    monkeypatch.setattr("stemloom.tasks.sweep._side_by_side", lambda work, x: list(map(work, x)))
    monkeypatch.setenv("STEMLOOM_TRIAL", "")  # so that it is taken away afterwards
    monkeypatch.delenv("STEMLOOM_TRIAL")


@pytest.fixture
def notes(monkeypatch):
    from stemloom.support import events

    said = []
    monkeypatch.setattr(events, "listener", lambda e: "text" in e and said.append(e["text"]))
    return said
