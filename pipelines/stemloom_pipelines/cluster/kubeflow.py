"""Pipelines and their runs on a Kubeflow server."""

import base64
import json
import os
import tempfile
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from stemloom.support.errors import StemloomError, UsageError
from stemloom.support.files import hash_file
from stemloom.tracking.names import KFP_UI_VARIABLE
from stemloom_pipelines.cluster.connection import KFP, connected_kubectl, is_connected
from stemloom_pipelines.cluster.kfp_client import REQUEST_SECONDS, Client
from stemloom_pipelines.cluster.readiness import troubles_of
from stemloom_pipelines.cluster.runs import Run
from stemloom_pipelines.compiling import PIPELINES, compile_pipeline
from stemloom_pipelines.placement import Cluster

_LISTED = 100  # of the newest runs


def cron_fields(schedule: str) -> list[str]:
    """Six, as KFP's cron starts with seconds and would read five as something else."""
    fields = schedule.split()
    if len(fields) not in (5, 6):
        raise UsageError(f"--cron: '{schedule}' is not valid. Give five fields, as in '0 3 * * 1'.")
    return ["0"] * (6 - len(fields)) + fields


class Server(Client):
    def start(
        self, pipeline: str, cluster: Cluster, arguments: dict[str, Any], cron: str | None
    ) -> dict[str, Any]:
        """Start a run, or a recurring one. Return its `id`, `url` and `pipeline_version`."""
        pipeline_id, version_id = self.upload(pipeline, cluster)
        with self.asking():
            request = {
                "experiment_id": self.experiment_id(),
                "job_name": f"stemloom-{pipeline} {time.strftime('%Y-%m-%d %H:%M:%S')}",
                "pipeline_id": pipeline_id,
                "version_id": version_id,
                "params": arguments,
            }
            if cron:
                expression = " ".join(cron_fields(cron))
                made = self.client.create_recurring_run(
                    cron_expression=expression, no_catchup=True, **request
                )
                run = self._recurring(made)
            else:
                run = self._single(self.client.run_pipeline(**request))
        return {"id": run.id, "url": run.url, "pipeline_version": version_id}

    def upload(self, pipeline: str, cluster: Cluster) -> tuple[str, str]:
        """A version is named after its content, so the same pipeline is uploaded once."""
        name = f"stemloom-{pipeline}"
        namespace = self.target.namespace
        with self.asking(), tempfile.TemporaryDirectory() as scratch:
            package = compile_pipeline(pipeline, cluster, Path(scratch))
            version = f"{name}-{hash_file(package)[:12]}"
            pipeline_id = self.client.get_pipeline_id(name, namespace)
            if pipeline_id is None:
                made = self.client.upload_pipeline(str(package), name, namespace=namespace)
                pipeline_id = made.pipeline_id
            known = self.client.list_pipeline_versions(pipeline_id, filter=_named(version))
            if known.pipeline_versions:
                return pipeline_id, known.pipeline_versions[0].pipeline_version_id
            made = self.client.upload_pipeline_version(str(package), version, pipeline_id)
            return pipeline_id, made.pipeline_version_id

    def try_pipelines(self, cluster: Cluster) -> None:
        """Upload each under a name of its own, which has the server parse it, and delete it."""
        with self.asking(), tempfile.TemporaryDirectory() as scratch:
            for pipeline in PIPELINES:
                package = str(compile_pipeline(pipeline, cluster, Path(scratch)))
                name = f"stemloom-doctor-{uuid.uuid4().hex[:8]}"
                made = self.client.upload_pipeline(package, name, namespace=self.target.namespace)
                listed = self.client.list_pipeline_versions(made.pipeline_id)
                for version in listed.pipeline_versions or []:
                    self.client.delete_pipeline_version(
                        made.pipeline_id, version.pipeline_version_id
                    )
                self.client.delete_pipeline(made.pipeline_id)

    def experiment_id(self) -> str:
        """The experiment is created if it is missing."""
        name = self.target.experiment
        return self.client.create_experiment(name, namespace=self.target.namespace).experiment_id

    def runs(self) -> list[Run]:
        """Those of the experiment."""
        namespace = self.target.namespace
        with self.asking():
            named = _named(self.target.experiment)
            found = self.client.list_experiments(namespace=namespace, filter=named).experiments
            if not found:
                return []
            wanted = {"page_size": _LISTED, "sort_by": "created_at desc"}
            wanted["experiment_id"] = found[0].experiment_id
            single = self.client.list_runs(**wanted).runs or []
            recurring = self.client.list_recurring_runs(**wanted).recurring_runs or []
        return [*map(self._single, single), *map(self._recurring, recurring)]

    def get(self, run_id: str, seconds: float) -> Run:
        with self.asking(min(seconds, REQUEST_SECONDS)):
            return self._single(self.client.get_run(run_id))

    def cancel(self, run: Run) -> None:
        with self.asking():
            self.client.terminate_run(run.id)

    def enable(self, run: Run, enabled: bool) -> None:
        with self.asking():
            if enabled:
                self.client.enable_recurring_run(run.id)
            else:
                self.client.disable_recurring_run(run.id)

    def remove(self, run: Run) -> None:
        with self.asking():
            if run.schedule:
                self.client.delete_recurring_run(run.id)
            else:
                self.client.delete_run(run.id)

    def log(self, run_id: str) -> str:
        """Argo archives a pod's log under its node's id, which KFP gives as a child's pod name."""
        with self.asking():
            details = self.client.get_run(run_id).run_details
        tasks = (details and details.task_details) or ()
        logs = []
        for node in sorted({child.pod_name for task in tasks for child in task.child_tasks or ()}):
            for api in ("v2beta1", "v1beta1"):
                with suppress(StemloomError), self.asking(10):  # most nodes are no pods
                    reply = self.ask(f"{api}/runs/{run_id}/nodes/{node}/artifacts/main-logs:read")
                    logs.append(base64.b64decode(reply.get("data", "")).decode(errors="replace"))
                    break
        return "\n".join(logs)

    def troubles(self, run_id: str) -> list[str]:
        if not self._is_the_connections():
            return []
        return troubles_of(connected_kubectl(self.target.namespace), f"pipeline/runid={run_id}")

    def url(self, identity: str, page: str = "runs") -> str:
        pages = self._is_the_connections() and os.environ.get(KFP_UI_VARIABLE)
        return f"{pages or self.host}/#/{page}/details/{identity}"

    def _is_the_connections(self) -> bool:
        return is_connected() and self.host == os.environ.get(KFP)

    def _single(self, run: Any) -> Run:
        reason = run.error.message if run.error else None
        cancelled = any(past.state == "CANCELING" for past in run.state_history or ())
        state = "CANCELED" if cancelled and run.state == "FAILED" else run.state
        url = self.url(run.run_id)
        return Run(run.run_id, _pipeline_of(run), state, _created(run), url, reason=reason)

    def _recurring(self, run: Any) -> Run:
        cron = run.trigger.cron_schedule
        schedule = cron.cron if cron else f"every {run.trigger.periodic_schedule.interval_second} s"
        identity = run.recurring_run_id
        url = self.url(identity, "recurringrun")
        return Run(identity, _pipeline_of(run), run.status, _created(run), url, schedule)


def _named(name: str) -> str:
    named = {"operation": "EQUALS", "key": "display_name", "stringValue": name}
    return json.dumps({"predicates": [named]})


def _pipeline_of(run: Any) -> str:
    """A run that was started from Kubeflow's pages has whatever name it was given there."""
    name = run.display_name or ""
    return next((pipeline for pipeline in PIPELINES if f"stemloom-{pipeline}" in name), name)


def _created(run: Any) -> str:
    return run.created_at.strftime("%Y-%m-%dT%H:%M:%SZ") if run.created_at else ""
