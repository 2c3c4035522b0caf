"""Whether a cluster's servers and pods run, and if not, why."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from stemloom.support.errors import StemloomError
from stemloom_pipelines.cluster.kubectl import Kubectl, Object, name_of

SERVERS = ("stemloom-postgres", "stemloom-s3", "stemloom-mlflow", "stemloom-serving")
# Runs need these of KFP's servers. They do without its pages and its cache.
KFP_SERVERS = (
    "mysql",
    "seaweedfs",
    "metadata-grpc-deployment",
    "workflow-controller",
    "ml-pipeline",
    "ml-pipeline-persistenceagent",
    "ml-pipeline-scheduledworkflow",
)
_USUAL_SECONDS = 20  # a pod may wait so long for a volume or a node, and nothing be wrong
_LASTING_SECONDS = 45  # then a fault that no waiting mends ends the waiting
_LASTING = re.compile(
    "cannot be pulled|CreateContainerConfigError|FailedCreate|^pod stemloom-.* keeps crashing"
)


class Workload(NamedTuple):
    name: str
    ready: bool
    image: str
    cause: str  # why it is not ready, with the name of the pod
    stale: list[str]  # pods of an earlier version that never started


def workloads(kubectl: Kubectl, names: tuple[str, ...]) -> list[Workload]:
    """Those of the named Deployments and StatefulSets that exist."""
    found = kubectl.items("deployments,statefulsets,pods")
    pods = [item for item in found if item["kind"] == "Pod"]
    named = {name_of(item): item for item in found if item["kind"] != "Pod"}
    return [_workload(kubectl, named[name], pods) for name in names if name in named]


def wait_until_ready(
    kubectl: Kubectl, names: tuple[str, ...], seconds: float, say: Callable[[str], None]
) -> None:
    began = time.monotonic()
    said: dict[str, str] = {}
    failing_since: dict[str, float] = {}
    while True:
        found = workloads(kubectl, names)
        now = time.monotonic()
        for each in found:
            state = "ready" if each.ready else each.cause or "starting"
            if said.get(each.name) != state:
                say(f"{now - began:4.0f} s  {each.name}: {state}")
                said[each.name] = state
            for pod in each.stale:  # a StatefulSet would wait for it for ever
                kubectl("delete", "pod", pod, "--wait=false", "--ignore-not-found")
            if not _LASTING.search(each.cause):
                failing_since.pop(each.name, None)
            elif now - failing_since.setdefault(each.name, now) > _LASTING_SECONDS:
                raise _not_started(each, "does not start")
        waiting = [each for each in found if not each.ready]
        if not waiting:
            return
        if now - began > seconds:
            worst = next((each for each in waiting if each.cause), waiting[0])
            raise _not_started(worst, f"is not ready after {seconds:g} s (--timeout)")
        time.sleep(2)


def troubles_of(kubectl: Kubectl, selector: str, job: str | None = None) -> list[str]:
    """What keeps the pods of a run from running, or has killed them."""
    pods = kubectl.items("pods", selector)
    if job and not pods:
        return list(filter(None, [_refusal(kubectl, job)]))
    return list(filter(None, [_pod_trouble(kubectl, pod) for pod in pods]))


def _workload(kubectl: Kubectl, item: Object, pods: list[Object]) -> Workload:
    name = name_of(item)
    spec = item["spec"]
    status = item.get("status", {})
    image = spec["template"]["spec"]["containers"][0]["image"]
    counts = {status.get(key, 0) for key in ("replicas", "updatedReplicas", "readyReplicas")}
    current = status.get("observedGeneration") == item["metadata"]["generation"]
    if current and counts == {spec["replicas"]}:
        return Workload(name, True, image, "", [])
    selector = spec["selector"]["matchLabels"].items()
    own = [pod for pod in pods if selector <= pod["metadata"].get("labels", {}).items()]
    own = [pod for pod in own if not pod["metadata"].get("deletionTimestamp")]
    own.sort(key=lambda pod: pod["metadata"]["creationTimestamp"], reverse=True)
    cause = _pod_trouble(kubectl, own[0]) if own else _refusal(kubectl, name, status)
    stale = []
    if current and cause and item["kind"] == "StatefulSet":
        revisions = {name_of(p): p["metadata"]["labels"]["controller-revision-hash"] for p in own}
        stale = [pod for pod in revisions if revisions[pod] != status["updateRevision"]]
    return Workload(name, False, image, cause, stale)


def _pod_trouble(kubectl: Kubectl, pod: Object) -> str:
    name = name_of(pod)
    status = pod["status"]
    containers = status.get("initContainerStatuses", []) + status.get("containerStatuses", [])
    for container in containers:
        cause = _container_trouble(kubectl, name, container)
        if cause:
            return f"pod {name} {cause}"
    if status.get("reason"):
        return f"pod {name} was ended by its node ({status['reason']}): {status.get('message')}"
    created = datetime.fromisoformat(pod["metadata"]["creationTimestamp"])
    if status["phase"] != "Pending" or (datetime.now(UTC) - created).seconds < _USUAL_SECONDS:
        return ""
    for condition in status.get("conditions", []):
        if condition.get("reason") == "Unschedulable":
            cause = condition["message"].partition(" preemption:")[0]
            if "olume" in cause:
                cause += " Check that the cluster has a default storage class."
            return f"pod {name} has no node: {cause}"
    warning = _last_warning(kubectl, name)
    return f"pod {name} waits: {warning}" if warning else ""


def _container_trouble(kubectl: Kubectl, pod: str, container: Object) -> str:
    waiting = container["state"].get("waiting", {})
    reason = waiting.get("reason", "")
    ended = container["state"].get("terminated") or container["lastState"].get("terminated", {})
    if "Image" in reason:
        return f"waits for the image {container['image']}, which cannot be pulled."
    if reason.startswith(("CreateContainer", "RunContainer")):
        return f"cannot start ({reason}): {waiting.get('message')}"
    if container["ready"]:
        return ""
    if ended.get("reason") == "OOMKilled":
        return "ran out of memory. For a run, raise --memory."
    if container["restartCount"] < 2 or not ended.get("exitCode"):
        return ""
    said = ended.get("message", "")
    previous = "terminated" not in container["state"]
    with suppress(StemloomError):
        said = kubectl("logs", pod, "-c", container["name"], f"--previous={previous}", "--tail=1")
    return f"keeps crashing, with status {ended['exitCode']}: {said.strip()[:300]}"


def _refusal(kubectl: Kubectl, name: str, status: Object | None = None) -> str:
    """Why a workload has no pod at all. A Deployment keeps that in its status."""
    for condition in (status or {}).get("conditions", []):
        if condition["type"] == "ReplicaFailure":
            return f"no pod: {condition['reason']}: {condition['message']}"
    warning = _last_warning(kubectl, name)
    return f"no pod: {warning}" if warning else ""


def _last_warning(kubectl: Kubectl, name: str) -> str:
    wanted = f"--field-selector=involvedObject.name={name},type=Warning"
    lines = r'--output=jsonpath={range .items[*]}{.reason}: {.message}{"\n"}{end}'
    warnings = kubectl("get", "events", wanted, lines).splitlines()
    warnings = [line for line in warnings if not line.startswith("FailedScheduling")]
    return warnings[-1][:400] if warnings else ""


def _not_started(workload: Workload, what: str) -> StemloomError:
    return StemloomError(
        f"{workload.name} {what}: {workload.cause or 'its pod is still starting.'}\n"
        "Mend that, and run the same command again."
    )
