"""Upload a pipeline to a Kubeflow server and start it."""

import io
import json
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import kfp
import requests
import urllib3
from kfp_server_api import ApiException

from stemloom.errors import StemloomError, UsageError
from stemloom.files import hash_file
from stemloom_pipelines.compiling import compile_pipeline
from stemloom_pipelines.placement import Cluster

_ENDED = ("SUCCEEDED", "SKIPPED", "FAILED", "CANCELED")
_POLL_SECONDS = 10
_POLL_FAILURES = 6  # in a row, before waiting is given up


@dataclass(frozen=True)
class Target:
    host: str
    experiment: str
    namespace: str | None = None
    token: str | None = field(default=None, repr=False)


def cron_expression(schedule: str) -> str:
    """KFP's cron starts with seconds, so it would read five fields as something else."""
    fields = schedule.split()
    if len(fields) not in (5, 6):
        raise UsageError(f"--cron: '{schedule}' is not valid. Give five fields, as in '0 3 * * 1'.")
    return " ".join(["0"] * (6 - len(fields)) + fields)


class Server:
    def __init__(self, target: Target) -> None:
        if not target.host.startswith(("http://", "https://")) or "@" in target.host:
            raise UsageError("--host: expected http(s)://ADDRESS, with no login in it.")
        self.target, self.host = target, target.host.rstrip("/")
        with self._explained(), warnings.catch_warnings(action="ignore"):
            self._probe()
            self.client = kfp.Client(
                self.host, namespace=target.namespace or "kubeflow", existing_token=target.token
            )

    def start(
        self, pipeline: str, cluster: Cluster, arguments: dict[str, Any], cron: str | None
    ) -> dict[str, str]:
        """Start a run, or a recurring one. Return its `id`, `url` and `pipeline_version`."""
        name = f"stemloom-{pipeline}"
        with self._explained(), tempfile.TemporaryDirectory() as scratch:
            package = compile_pipeline(pipeline, cluster, Path(scratch))
            pipeline_id, version_id = self._upload(name, package)
            experiment = self.client.create_experiment(
                self.target.experiment, namespace=self.target.namespace
            )
            request = {
                "experiment_id": experiment.experiment_id,
                "job_name": f"{name} {time.strftime('%Y-%m-%d %H:%M:%S')}",
                "pipeline_id": pipeline_id,
                "version_id": version_id,
                "params": arguments,
            }
            if cron:
                made = self.client.create_recurring_run(
                    cron_expression=cron, no_catchup=True, **request
                )
                page, identity = "recurringrun", made.recurring_run_id
            else:
                page, identity = "runs", self.client.run_pipeline(**request).run_id
        url = f"{self.host}/#/{page}/details/{identity}"
        return {"id": identity, "url": url, "pipeline_version": version_id}

    def wait(self, run_id: str, on_state: Callable[[str], None]) -> tuple[str, str | None]:
        """The final state and the server's reason. KFP's own wait never sees a cancellation."""
        state, failures, pause = None, 0, 0.5
        while True:
            try:
                with self._explained():
                    run = self.client.get_run(run_id)
            except StemloomError as error:
                if (failures := failures + 1) == _POLL_FAILURES:
                    raise StemloomError(f"{error}\nRun {run_id} itself goes on.") from error
            else:
                if run.state != state and run.state:
                    on_state(run.state)
                state, failures = run.state, 0
                if state in _ENDED:
                    return state, run.error.message if run.error else None
            time.sleep(pause)
            pause = min(2 * pause, _POLL_SECONDS)

    def _upload(self, name: str, package: Path) -> tuple[str, str]:
        """A version is named after its content, so the same pipeline is uploaded once."""
        namespace, version = self.target.namespace, f"{name}-{hash_file(package)[:12]}"
        pipeline_id = self.client.get_pipeline_id(name, namespace)
        if pipeline_id is None:
            made = self.client.upload_pipeline(str(package), name, namespace=namespace)
            pipeline_id = made.pipeline_id
        named = {"operation": "EQUALS", "key": "display_name", "stringValue": version}
        known = self.client.list_pipeline_versions(
            pipeline_id, filter=json.dumps({"predicates": [named]})
        ).pipeline_versions
        found = (
            known[0]
            if known
            else self.client.upload_pipeline_version(str(package), version, pipeline_id)
        )
        return pipeline_id, found.pipeline_version_id

    def _probe(self) -> None:
        """The client's own check has no timeout, and retries a refused token for 25 s."""
        headers = {"Authorization": f"Bearer {self.target.token}"} if self.target.token else {}
        reply = requests.get(
            f"{self.host}/apis/v2beta1/healthz", headers=headers, timeout=10, allow_redirects=False
        )
        if reply.status_code != 200:
            raise ApiException(reply.status_code, reply.reason)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with redirect_stdout(io.StringIO()):  # the client prints links of its own
                yield
        except ApiException as error:
            raise StemloomError(f"{self.host}: {_describe(error)}") from None
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise StemloomError(
                f"{self.host}: no Kubeflow Pipelines server answers ({type(error).__name__}). "
                "Check --host, and any port-forward."
            ) from None


def _describe(error: ApiException) -> str:
    if error.status in (302, 401, 403):
        return f"access refused (HTTP {error.status}). Check the token and --namespace."
    try:
        cause = json.loads(error.body)["message"]
    except (TypeError, ValueError, KeyError):
        cause = error.reason
    return f"HTTP {error.status}, {cause}. Check --host and the server's version."
