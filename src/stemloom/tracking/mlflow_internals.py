"""All that Stemloom uses of MLflow beyond its documented interface.

pyproject.toml bounds MLflow's version for their sake, and tests/test_internals.py tries each.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import requests
from mlflow.store.artifact.artifact_repo import ArtifactRepository
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository
from mlflow.utils.credentials import get_default_host_creds
from mlflow.utils.rest_utils import http_request

# Each table that holds paths, with its columns for the run and for the path.
_PATHS = [
    ("runs", "run_uuid", "artifact_uri"),
    ("model_versions", "run_id", "source"),
    ("model_versions", "run_id", "storage_location"),
]


def artifact_store(uri: str, tracking_uri: str) -> tuple[ArtifactRepository, Path | None]:
    """The store, and its folder if it is on this disk.

    The client can neither delete an artifact nor write one that belongs to no run.
    """
    store = get_artifact_repository(uri, tracking_uri)
    folder = Path(store.artifact_dir) if isinstance(store, LocalArtifactRepository) else None
    return store, folder


def ask_briefly(tracking_uri: str) -> requests.Response:
    """A small request with the user's login. The client's time-out cannot be set for one call."""
    credentials = get_default_host_creds(tracking_uri)
    route = "/api/2.0/mlflow/experiments/search"
    query = {"max_results": 1}
    return http_request(credentials, route, "GET", max_retries=1, timeout=4, params=query)


def is_unused(database: Path) -> bool:
    """Whether an SQLite store holds no run and no model, even if it lacks their tables."""
    with closing(sqlite3.connect(database)) as connection:
        tables = {name for (name,) in connection.execute("SELECT name FROM sqlite_master")}
        filled = tables & {"runs", "registered_models"}
        return not any(connection.execute(f"SELECT 1 FROM {name}").fetchone() for name in filled)


def relocate_artifacts(database: Path, artifacts: Path) -> None:
    """MLflow stores absolute paths and cannot change them. These follow a folder that has moved."""
    new = artifacts.as_uri()
    with closing(sqlite3.connect(database, timeout=30)) as connection, connection:
        moved = connection.execute(
            "SELECT experiment_id, artifact_location FROM experiments "
            "WHERE artifact_location LIKE 'file://%/artifacts' AND artifact_location != ?",
            [new],
        )
        for experiment, old in moved.fetchall():
            rows = connection.execute(
                "SELECT run_uuid FROM runs WHERE experiment_id = ?", [experiment]
            )
            gone = not Path(unquote(urlsplit(old).path)).exists()
            runs = [run for (run,) in rows.fetchall() if gone or (artifacts / run).is_dir()]
            if not gone and not runs:  # its artifacts are meant to lie elsewhere
                continue
            connection.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                [new, experiment],
            )
            for table, key, column in _PATHS:
                connection.executemany(
                    f"UPDATE {table} SET {column} = replace({column}, ?, ?) WHERE {key} = ?",
                    [(old, new, run) for run in runs],
                )


class SystemProbes:
    """MLflow's own thread for system metrics ends at the first failed request."""

    def __init__(self) -> None:
        from mlflow.system_metrics.metrics import cpu_monitor, disk_monitor, gpu_monitor

        self.monitors: list[Any] = [cpu_monitor.CPUMonitor(), disk_monitor.DiskMonitor()]
        with suppress(ImportError, RuntimeError):  # there is no NVIDIA driver
            self.monitors.append(gpu_monitor.GPUMonitor())

    def read(self) -> dict[str, float]:
        values: dict[str, float] = {}
        for monitor in self.monitors:
            monitor.collect_metrics()
            values |= monitor.aggregate_metrics()
            monitor.clear_metrics()
        return values
