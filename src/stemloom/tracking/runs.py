"""One MLflow run per pipeline run, and a child run per network.

Steps find the parent by the key of the pipeline run in their environment, so that its id is no part
of their settings, by which their results are stored.
"""

import os
import time
from collections.abc import Iterable
from functools import partial
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import DatasetInput, Metric, Param, Run, RunTag
from mlflow.exceptions import MlflowException

from stemloom.support.files import hash_json
from stemloom.tracking.client import all_pages, connect, experiment_id
from stemloom.tracking.names import RUN_KEY_VARIABLE, TRIAL_VARIABLE
from stemloom.tracking.provenance import source_tags
from stemloom.training.history import curves

Row = tuple[str, float | None, int]  # a metric's key, value and step

FORMAT_TAG = "stemloom.format_version"
FORMAT_VERSION = 2
KEY_TAG = "stemloom.run_key"
PARENT_TAG = "mlflow.parentRunId"
MODEL_TAG = "model"  # set once the run has registered it
SWEEP_TAG = "stemloom.sweep"  # the number of trials
TRIAL_TAG = "stemloom.trial"  # its number in the sweep
COMMON_TAGS = ("data_version", "code_version", "synthetic")  # its children and model get them
_IDENTITY_TAG = "stemloom.identity"  # by which a second attempt finds the run of the first
_NETWORK_TAG = "stemloom.network"


class TrackedRun:
    def __init__(self, client: MlflowClient, run: Run) -> None:
        self.client = client
        self.id = run.info.run_id
        self.experiment = run.info.experiment_id
        self.name = run.info.run_name
        self.status = run.info.status
        self.started = run.info.start_time / 1000
        self.tags = run.data.tags
        self.artifact_uri = run.info.artifact_uri
        self.metrics = run.data.metrics
        self.datasets = run.inputs.dataset_inputs if run.inputs else []

    @classmethod
    def start(cls, name: str, tags: dict[str, str], parent: str | None = None) -> "TrackedRun":
        client = connect()
        tags = tags | source_tags()
        tags |= {KEY_TAG: os.environ[RUN_KEY_VARIABLE], FORMAT_TAG: str(FORMAT_VERSION)}
        trial = os.environ.get(TRIAL_VARIABLE)
        if trial:
            tags[TRIAL_TAG] = trial
        if parent:
            tags[PARENT_TAG] = parent
        return cls(client, client.create_run(experiment_id(client), tags=tags, run_name=name))

    @classmethod
    def start_once(
        cls, name: str, tags: dict[str, str], parent: str | None = None, identity: str = ""
    ) -> "TrackedRun":
        """As `start`, but a step that is tried again goes on with the run that it opened before.

        With an `identity`, so does a later pipeline run, whose own the run then becomes.
        """
        key = os.environ[RUN_KEY_VARIABLE]
        identity = identity or hash_json([[key, os.environ.get(TRIAL_VARIABLE)], name, tags])
        for run in cls.search(f"tags.`{_IDENTITY_TAG}` = '{identity}'"):
            run.client.update_run(run.id, "RUNNING")
            run.adopt()
            return run
        return cls.start(name, tags | {_IDENTITY_TAG: identity}, parent)

    def adopt(self) -> None:
        """Make it a part of this process's pipeline run."""
        key = os.environ[RUN_KEY_VARIABLE]
        if self.tags.get(KEY_TAG) != key:
            self.set_tags({KEY_TAG: key})

    @classmethod
    def get(cls, run_id: str) -> "TrackedRun":
        client = connect()
        return cls(client, client.get_run(run_id))

    @classmethod
    def reopen(cls, run_id: str) -> "TrackedRun":
        """To log to it, also if its experiment has been deleted since it began."""
        experiment_id(connect())
        return cls.get(run_id)

    @classmethod
    def search(cls, wanted: str) -> list["TrackedRun"]:
        """Newest first. `wanted` is an MLflow filter, and must hold no user's text."""
        client = connect()
        runs = all_pages(partial(client.search_runs, [experiment_id(client)], wanted))
        return [cls(client, run) for run in runs]

    @classmethod
    def of_pipeline(cls, key: str) -> list["TrackedRun"]:
        """What a pipeline run has opened, less the runs of its networks. Newest first."""
        return cls.search(f"tags.`{KEY_TAG}` = '{key}'")

    @classmethod
    def current(cls) -> "TrackedRun | None":
        """The open run of the pipeline run, or of the trial, that this process belongs to."""
        key = os.environ.get(RUN_KEY_VARIABLE)
        trial = os.environ.get(TRIAL_VARIABLE)
        for run in cls.of_pipeline(key) if key else []:
            if run.status == "RUNNING" and run.tags.get(TRIAL_TAG) == trial:
                return run
        return None

    def start_child(
        self, network: str, params: dict[str, Any], cached: bool = False
    ) -> "TrackedRun":
        """A `cached` one is the record of a training that is over."""
        tags = {name: self.tags[name] for name in COMMON_TAGS}
        tags |= {k: v for k, v in self.tags.items() if k.startswith("mlflow.source.")}
        tags |= {PARENT_TAG: self.id, _NETWORK_TAG: network, "cached": str(cached).lower()}
        run = self.client.create_run(self.experiment, tags=tags, run_name=network)
        child = TrackedRun(self.client, run)
        child.log_datasets(self.datasets)
        child.log_params(params)
        return child

    def children(self) -> list["TrackedRun"]:
        runs = self.client.search_runs([self.experiment], f"tags.`{PARENT_TAG}` = '{self.id}'")
        return [TrackedRun(self.client, run) for run in runs]

    def ended_with(self, totals: dict[str, float]) -> bool:
        """Whether this child is the very training that had these totals."""
        same = all(self.metrics.get(key) == totals[key] for key in ("steps", "seconds"))
        return same and self.status == "FINISHED"

    def may_train_for_others(self, done: "TrackedRun") -> bool:
        """Whether this child may be a live training that a run other than `done` waits for."""
        parent = self.tags.get(PARENT_TAG, done.id)
        if self.status != "RUNNING" or parent == done.id:
            return False
        return TrackedRun.get(parent).status == "RUNNING"

    def set_tags(self, tags: dict[str, str]) -> None:
        self.client.log_batch(self.id, tags=[RunTag(key, value) for key, value in tags.items()])

    def log_datasets(self, datasets: list[DatasetInput]) -> None:
        if not datasets:
            return
        try:
            self.client.log_inputs(self.id, datasets)
        except MlflowException as error:
            if error.error_code != "BAD_REQUEST":
                raise
            # Of two runs that add the same dataset at once, one is refused. Now it is there.
            self.client.log_inputs(self.id, datasets)

    def log_params(self, params: dict[str, Any]) -> None:
        self.client.log_batch(self.id, params=[Param(k, str(v)) for k, v in params.items()])

    def log_metrics(self, rows: Iterable[Row]) -> None:
        self.client.log_batch(self.id, metrics=stamped(rows))

    def end(self, status: str = "FINISHED") -> None:
        """Mark this run as over, and the attempts that died under it as killed."""
        for child in self.children():
            if child.status == "RUNNING":
                self.client.set_terminated(child.id, "KILLED")
        self.client.set_terminated(self.id, status)


def close_pipeline_run(key: str, status: str) -> None:
    """End whatever a pipeline run has left open.

    It has succeeded if each planned trial has registered a model, whatever `status` it is said to
    have. What else is open then belongs to attempts that were retried.
    """
    runs = TrackedRun.of_pipeline(key)
    sweep = next((run for run in runs if SWEEP_TAG in run.tags), None)
    planned = sweep.tags[SWEEP_TAG] if sweep else "1"
    registered = [run for run in runs if MODEL_TAG in run.tags]
    # A sweep of format 1 did not count its trials.
    succeeded = len(registered) >= int(planned) if planned.isdigit() else status == "FINISHED"
    finished = {run.id for run in registered} | ({sweep.id} if sweep and succeeded else set())
    others = "KILLED" if succeeded or status == "KILLED" else "FAILED"
    still_open = [run for run in runs if run.status == "RUNNING"]
    children = [child for run in still_open for child in run.children()]
    for run in [*children, *still_open]:
        if run.status == "RUNNING":
            run.client.set_terminated(run.id, "FINISHED" if run.id in finished else others)


def stamped(rows: Iterable[Row]) -> list[Metric]:
    """With the time of now, so that MLflow stores them once however often they are sent.

    A value of None is left out.
    """
    now = int(time.time() * 1000)
    return [Metric(key, value, now, step) for key, value, step in rows if value is not None]


def loss_rows(points: Iterable[dict[str, Any]], suffix: str = "") -> list[Row]:
    rows = list[Row]()
    for point in points:
        for key, curve in zip(("train_loss", "valid_loss"), curves(point), strict=True):
            rows += [(key + suffix, loss, step) for step, loss in curve]
    return rows
