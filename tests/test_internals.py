"""What Stemloom uses of KFP, MLflow and DVC beyond their documented interfaces.

Each has one adapter, and an upper bound that admits only the minor release on which these tests
pass. To raise a bound, update the lock and run them. tests/cli/test_dvc.py tries DVC's adapter.
"""

import ast
import re
import socket
import sys
import tomllib
from importlib.metadata import packages_distributions, version
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from helpers import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
FOLDERS = ("src", "components", "pipelines", "cli", "containers")
FILES = [file for folder in FOLDERS for file in (ROOT / folder).rglob("*.py")]
PRIVATE = {
    r"mlflow\.(store|utils|protos|system_metrics|tracking)\b": "mlflow_internals.py",
    r"mlflow\.server\b": "mlflow_roles.py",  # which runs in the server's image
    r"(dvc|scmrepo)\b": "dvc_repo.py",
}


@pytest.fixture(scope="module")
def imports():
    found = set()
    for file in FILES:
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                found |= {(alias.name, file.name) for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                found |= {(f"{node.module}.{alias.name}", file.name) for alias in node.names}
    return found


def test_all_that_is_imported_is_declared(imports):
    extras = [text for extra in PROJECT["optional-dependencies"].values() for text in extra]
    declared = {canonicalize_name(Requirement(x).name) for x in PROJECT["dependencies"] + extras}
    owners = packages_distributions()
    for module in {name.partition(".")[0] for name, _ in imports} - sys.stdlib_module_names:
        if module in owners and not module.startswith("stemloom"):  # an extra may be absent
            assert declared & set(map(canonicalize_name, owners[module])), module


def test_private_interfaces_stay_in_their_adapters(imports):
    for pattern, adapter in PRIVATE.items():
        assert {file for name, file in imports if re.match(pattern, name)} == {adapter}
    reaching = [f.name for f in FILES if re.search(r"container_spec|\._\w+_api", f.read_text())]
    assert reaching == ["kfp_internals.py"]


@pytest.mark.parametrize("name", ["dvc", "kfp", "mlflow", "scmrepo"])
def test_the_next_minor_release_is_not_admitted(name):
    (needed,) = (r for r in map(Requirement, PROJECT["dependencies"]) if r.name == name)
    tried = Version(version(name))
    assert tried in needed.specifier
    assert f"{tried.major}.{tried.minor + 1}" not in needed.specifier


def test_an_artifact_store_tells_its_folder_and_deletes(tmp_path):
    from stemloom.tracking.mlflow_internals import artifact_store

    store, folder = artifact_store((tmp_path / "a b").as_uri(), "sqlite://")
    store.log_artifact(__file__, "inner")
    assert [path.name for path in (tmp_path / "a b" / "inner").iterdir()] == ["test_internals.py"]
    store.delete_artifacts("inner")
    assert not any(folder.iterdir())
    assert artifact_store("mlflow-artifacts:/1", "http://127.0.0.1:1")[1] is None


def test_the_probes_give_the_names_of_mlflows_page():
    from stemloom.tracking.mlflow_internals import SystemProbes

    values = SystemProbes().read()
    assert 0 < values["system_memory_usage_percentage"] <= 100
    assert {"cpu_utilization_percentage", "disk_available_megabytes"} < set(values)


def test_a_request_to_a_silent_kfp_server_is_given_up(monkeypatch):
    import kfp
    import urllib3

    from stemloom_pipelines.kfp_internals import limit_requests

    monkeypatch.setattr(kfp.Client, "get_kfp_healthz", lambda self: SimpleNamespace(multi_user=0))
    with socket.create_server(("127.0.0.1", 0)) as silent:
        client = kfp.Client(f"http://127.0.0.1:{silent.getsockname()[1]}", namespace="kubeflow")
        limit_requests(client, lambda: 0.1)
        with pytest.raises(urllib3.exceptions.ReadTimeoutError):
            client.list_experiments(namespace="kubeflow")
