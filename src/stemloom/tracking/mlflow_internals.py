"""All that Stemloom uses of MLflow beyond its documented interface.

pyproject.toml bounds MLflow's version for their sake, and tests/test_internals.py tries each.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import requests
from mlflow.store.artifact.artifact_repo import ArtifactRepository
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository
from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository
from mlflow.utils.credentials import get_default_host_creds
from mlflow.utils.rest_utils import http_request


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
