"""One MLflow run per pipeline run, and a child run per network.

Steps find the parent by a key in their environment. As an argument, its id would become part of
KFP's cache key, and no step would ever be served from the cache.
"""

import os
import time
from collections.abc import Iterable
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Metric, Param, Run

from stemloom.tracking.names import RUN_KEY_VARIABLE
from stemloom.tracking.store import connect, experiment_id

_KEY_TAG = "stemloom.run_key"
_PARENT_TAG = "mlflow.parentRunId"
_JOBS_TAG = "stemloom.jobs"
_JOB_KEY_LENGTH = 12
SWEEP_TAG = "stemloom.sweep"
_NETWORK_TAG = "stemloom.network"


class TrackedRun:
    def __init__(self, client: MlflowClient, run: Run) -> None:
        self.client, self.id, self.experiment = client, run.info.run_id, run.info.experiment_id
        self.name, self.status, self.tags = run.info.run_name, run.info.status, run.data.tags

    @classmethod
    def start(
        cls, name: str, tags: dict[str, str], jobs: Iterable[str] = (), parent: str | None = None
    ) -> "TrackedRun":
        """`jobs` are the keys of the training jobs that will log under this run."""
        client = connect()
        tags = tags | {
            _KEY_TAG: os.environ[RUN_KEY_VARIABLE],
            _JOBS_TAG: " ".join(key[:_JOB_KEY_LENGTH] for key in jobs),
            "stemloom.format_version": "1",
        }
        if parent:
            tags[_PARENT_TAG] = parent
        return cls(client, client.create_run(experiment_id(client), tags=tags, run_name=name))

    @classmethod
    def get(cls, run_id: str) -> "TrackedRun":
        client = connect()
        return cls(client, client.get_run(run_id))

    @classmethod
    def planning(cls, job_key: str) -> "TrackedRun | None":
        """The run that planned this job. The trials of a sweep share one pipeline run."""
        key = os.environ.get(RUN_KEY_VARIABLE)
        runs = _open_runs(key) if key else []
        return next((r for r in runs if job_key[:_JOB_KEY_LENGTH] in r.tags[_JOBS_TAG]), None)

    def start_child(self, network: str, params: dict[str, Any], cached: bool) -> "TrackedRun":
        tags = {name: self.tags[name] for name in ("data_version", "code_version", "synthetic")}
        tags |= {_PARENT_TAG: self.id, _NETWORK_TAG: network, "cached": str(cached).lower()}
        run = self.client.create_run(self.experiment, tags=tags, run_name=network)
        child = TrackedRun(self.client, run)
        child.log_params(params)
        return child

    def children(self) -> list["TrackedRun"]:
        runs = self.client.search_runs([self.experiment], f"tags.`{_PARENT_TAG}` = '{self.id}'")
        return [TrackedRun(self.client, run) for run in runs]

    def finished_networks(self) -> set[str]:
        return {run.tags[_NETWORK_TAG] for run in self.children() if run.status == "FINISHED"}

    def log_params(self, params: dict[str, Any]) -> None:
        self.client.log_batch(self.id, params=[Param(k, str(v)) for k, v in params.items()])

    def log_metrics(self, rows: Iterable[tuple[str, float | None, int]]) -> None:
        """Rows of key, value and step. A value of None is left out."""
        now = int(time.time() * 1000)
        metrics = [Metric(key, value, now, step) for key, value, step in rows if value is not None]
        self.client.log_batch(self.id, metrics=metrics)

    def log_losses(self, points: Iterable[dict[str, float]]) -> None:
        keys = ("train_loss", "valid_loss")
        self.log_metrics((key, point[key], int(point["step"])) for point in points for key in keys)

    def end(self, status: str = "FINISHED") -> None:
        """End this run, and any child that is still shown as running."""
        for child in self.children():
            if child.status == "RUNNING":
                self.client.set_terminated(child.id, "KILLED" if status == "FINISHED" else status)
        self.client.set_terminated(self.id, status)


def close_pipeline_run(key: str, status: str) -> None:
    """End whatever a pipeline run has left open.

    After a success that is a sweep's own run, and any run of an attempt that was retried.
    """
    for run in _open_runs(key):
        abandoned = status == "FINISHED" and SWEEP_TAG not in run.tags
        run.end("KILLED" if abandoned else status)


def _open_runs(key: str) -> list[TrackedRun]:
    """Newest first."""
    client = connect()
    wanted = f"tags.`{_KEY_TAG}` = '{key}' and attributes.status = 'RUNNING'"
    return [TrackedRun(client, run) for run in client.search_runs([experiment_id(client)], wanted)]
