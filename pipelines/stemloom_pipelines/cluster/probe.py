"""The probe: one task, placed as a training is, whose log says what it sees."""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from kfp import dsl
from kfp.compiler import Compiler

from stemloom.health.findings import Finding
from stemloom.support.errors import StemloomError
from stemloom_components.probe import probe
from stemloom_pipelines.cluster.kubectl import NAMESPACE
from stemloom_pipelines.cluster.kubeflow import Server
from stemloom_pipelines.cluster.runs import ENDED, logged, wait
from stemloom_pipelines.placement import Cluster, Placement
from stemloom_pipelines.pods import LOGIN, SCRATCH

_NAME = "stemloom-probe"
_LAG_SECONDS = 3.0  # the server stores a run's final state before its last tasks


def probe_pipeline(place: Placement) -> Any:
    @dsl.pipeline(name=_NAME)
    def pipeline() -> None:
        """Report what a training task would see."""
        task = place(probe(secrets=list(LOGIN), scratch=SCRATCH), "accelerated")
        task.set_retry(0)  # a failure is the answer

    return pipeline


def run_probe(
    server: Server, cluster: Cluster, seconds: float, say: Callable[[str], None]
) -> Iterator[tuple[str, Finding]]:
    """The run is deleted again, unless it holds a report that could not be read."""
    with server.asking(), tempfile.TemporaryDirectory() as folder:
        # The pipeline travels in the request, so none is left on the server.
        package = str(Path(folder) / "probe.yaml")
        Compiler().compile(probe_pipeline(cluster), package)
        run_id = server.client.run_pipeline(server.experiment_id(), _NAME, package).run_id
    keep = False
    try:
        say(f"Started the probe in {cluster.image}: {server.url(run_id)}")
        run = wait(server, run_id, say, seconds)
        if not run or run.state not in ENDED:
            yield "probe", _timed_out(server, cluster, seconds)
            return
        findings = _findings(server, run_id)
        if not findings:
            time.sleep(_LAG_SECONDS)
            findings = _findings(server, run_id)
        yield from findings.items()
        failed = any(finding.status == "failed" for finding in findings.values())
        if not findings or (run.state != "SUCCEEDED" and not failed):
            keep = True
            yield "probe", _unreported(server, run_id, run.state, run.reason)
    finally:
        if not keep:
            _delete(server, run_id, say)


def _findings(server: Server, run_id: str) -> dict[str, Finding]:
    return {
        event["name"]: Finding(event["status"], event["detail"], event["fix"])
        for event in logged(server, run_id, "finding")
    }


def _delete(server: Server, run_id: str, say: Callable[[str], None]) -> None:
    """This also removes a pod that still waits, and its volume."""
    try:
        with server.asking(10):
            server.client.delete_run(run_id)
    except StemloomError as error:
        say(f"note: the probe's run is left; delete it at {server.url(run_id)} ({error})")


def _timed_out(server: Server, cluster: Cluster, seconds: float) -> Finding:
    gpus = f", {cluster.gpus} GPUs" if cluster.gpus else ""
    claim = f" or the claim {cluster.shared_volume}" if cluster.shared_volume else ""
    return Finding(
        "failed",
        f"No result within {seconds:g} s, so its pod probably never started. Likely causes: "
        f"{cluster.image} cannot be pulled; no node has {cluster.cpu} cores{gpus} and "
        f"{cluster.memory} free, or it has a taint; the Secret or ConfigMap stemloom{claim} is "
        f"missing; no default storage class gives {cluster.scratch}.",
        f"'{_kubectl(server)} get events' tells which. If a node or an image is only slow to "
        "come, raise --timeout.",
    )


def _unreported(server: Server, run_id: str, state: str | None, reason: str | None) -> Finding:
    fix = (
        f"Read its log at {server.url(run_id)} or with '{_kubectl(server)} logs -c main --tail=-1 "
        f"-l pipeline/runid={run_id}', and then delete the run."
    )
    if state == "SUCCEEDED":
        return Finding("warning", "No check failed, but the server does not give the report.", fix)
    return Finding(
        "failed",
        f"The run ended as {state}{f' ({reason})' if reason else ''} with no whole report. Its "
        "image may be of an older release, or the server does not give its log.",
        fix,
    )


def _kubectl(server: Server) -> str:
    return f"kubectl -n {server.target.namespace or NAMESPACE}"
