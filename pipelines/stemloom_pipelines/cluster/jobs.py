"""A whole pipeline in one pod, as a Kubernetes Job, for clusters that have no Kubeflow."""

import json
import secrets
from typing import Any

from stemloom.support.errors import StemloomError, UsageError
from stemloom.support.host import POD_VARIABLE
from stemloom.tracking.names import RUN_KEY_VARIABLE
from stemloom_pipelines import pods
from stemloom_pipelines.cluster.kubectl import Kubectl, Object, name_of
from stemloom_pipelines.cluster.kubeflow import cron_fields
from stemloom_pipelines.cluster.readiness import troubles_of
from stemloom_pipelines.cluster.runs import Run
from stemloom_pipelines.job import MISTAKE
from stemloom_pipelines.placement import GPU, RETRIES, SHARED_MEMORY, Cluster

PIPELINE_LABEL = "stemloom/pipeline"
_NAME_LABEL = "batch.kubernetes.io/job-name"
_KEPT_SECONDS = 3 * 86400  # after its end. Its pod and its scratch volume go with it.


class Jobs:
    def __init__(self, kubectl: Kubectl) -> None:
        self.kubectl = kubectl

    def start(
        self, pipeline: str, cluster: Cluster, arguments: dict[str, Any], cron: str | None
    ) -> dict[str, Any]:
        name = f"stemloom-{pipeline}-{secrets.token_hex(4)}"
        labels = {"labels": {PIPELINE_LABEL: pipeline}}
        job = {"apiVersion": "batch/v1", "kind": "Job", "metadata": labels | {"name": name}}
        job["spec"] = job_spec(pipeline, cluster, arguments)
        if cron:
            second, *fields = cron_fields(cron)
            if second != "0":
                raise UsageError("--cron: a Job's schedule has no seconds. Give five fields.")
            template = {"metadata": labels, "spec": job["spec"]}
            schedule = {"schedule": " ".join(fields), "concurrencyPolicy": "Forbid"}
            job |= {"kind": "CronJob", "spec": schedule | {"jobTemplate": template}}
        self.kubectl("create", "--filename=-", text=json.dumps(job))
        return {"id": name, "url": None, "pipeline_version": None}

    def runs(self) -> list[Run]:
        return list(map(_as_run, self.kubectl.items("jobs,cronjobs", PIPELINE_LABEL)))

    def get(self, run_id: str, seconds: float) -> Run:
        job = self.kubectl.find("job", run_id)
        if not job:
            raise StemloomError(f"{run_id}: the Job has been deleted.")
        return _as_run(job)

    def cancel(self, run: Run) -> None:
        """As Argo does it. The Job stays, as a record."""
        self.kubectl.patch("job", run.id, {"spec": {"activeDeadlineSeconds": 1}})

    def enable(self, run: Run, enabled: bool) -> None:
        self.kubectl.patch("cronjob", run.id, {"spec": {"suspend": not enabled}})

    def remove(self, run: Run) -> None:
        """The Jobs that a schedule has started go on."""
        if run.schedule:
            self.kubectl("delete", "cronjob", run.id, "--cascade=orphan")
        else:
            self.kubectl("delete", "job", run.id)

    def log(self, run_id: str) -> str:
        return self.kubectl("logs", f"--selector={_NAME_LABEL}={run_id}", "--tail=50")

    def troubles(self, run_id: str) -> list[str]:
        return troubles_of(self.kubectl, f"{_NAME_LABEL}={run_id}", run_id)


def job_spec(pipeline: str, cluster: Cluster, arguments: dict[str, Any]) -> Object:
    """A pod that is lost is replaced, and its run goes on from the store and the checkpoints."""
    mistake = {"action": "FailJob", "onExitCodes": {"operator": "In", "values": [MISTAKE]}}
    disruption = {"action": "Ignore", "onPodConditions": [{"type": "DisruptionTarget"}]}
    labels = {PIPELINE_LABEL: pipeline, pods.CLIENT_LABEL: "true"}
    request = {"pipeline": pipeline, "arguments": arguments, "parallel": cluster.parallel}
    return {
        "backoffLimit": RETRIES,
        "podFailurePolicy": {"rules": [disruption, mistake]},
        "ttlSecondsAfterFinished": _KEPT_SECONDS,
        "template": {"metadata": {"labels": labels}, "spec": _pod(cluster, request)},
    }


def _pod(cluster: Cluster, request: dict[str, Any]) -> Object:
    claim = {
        "accessModes": ["ReadWriteOnce"],
        "resources": {"requests": {"storage": cluster.scratch}},
    }
    volumes: dict[str, Object] = {
        pods.SETTINGS: {"name": "settings", "configMap": {"name": pods.CONFIG_MAP}},
        pods.SCRATCH: {"name": "scratch", "ephemeral": {"volumeClaimTemplate": {"spec": claim}}},
        "/dev/shm": {"name": "shm", "emptyDir": {"medium": "Memory", "sizeLimit": SHARED_MEMORY}},
    }
    if cluster.shared_volume:
        shared = {"claimName": cluster.shared_volume}
        volumes[pods.SHARED] = {"name": "shared", "persistentVolumeClaim": shared}
    limits = {"memory": cluster.memory} | ({GPU: str(cluster.gpus)} if cluster.gpus else {})
    taints = cluster.taints("accelerated")
    program = ["python3", "-m", "stemloom_pipelines.job"]
    container = {
        "name": "main",
        "image": cluster.image,
        "command": [*pods.command_prefix(cluster.shared_volume), *program],
        "args": [json.dumps(request).replace("$", "\\u0024")],  # Kubernetes expands $(NAME)
        "env": _environment(cluster),
        "resources": {"requests": {"cpu": str(cluster.cpu)} | limits, "limits": limits},
        "volumeMounts": [{"name": v["name"], "mountPath": path} for path, v in volumes.items()],
        "securityContext": {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}},
    }
    return {
        "restartPolicy": "Never",
        "serviceAccountName": "stemloom-tasks",
        "enableServiceLinks": False,
        "securityContext": {
            "runAsNonRoot": True,
            "runAsUser": pods.USER,
            "runAsGroup": pods.USER,
            "fsGroup": pods.USER,
            "fsGroupChangePolicy": "OnRootMismatch",
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "tolerations": [{"key": key, "operator": "Exists"} for key in taints],
        "containers": [container],
        "volumes": list(volumes.values()),
    }


def _environment(cluster: Cluster) -> list[Object]:
    values = cluster.variables("accelerated") | {POD_VARIABLE: "job"}
    environment: list[Object] = [{"name": name, "value": value} for name, value in values.items()]
    for key, name in (pods.LOGIN | pods.S3_KEYS).items():
        reference = {"name": pods.SECRET, "key": key, "optional": key in pods.S3_KEYS}
        environment.append({"name": name, "valueFrom": {"secretKeyRef": reference}})
    own_name = {"fieldRef": {"fieldPath": f"metadata.labels['{_NAME_LABEL}']"}}
    return [*environment, {"name": RUN_KEY_VARIABLE, "valueFrom": own_name}]


def _as_run(job: Object) -> Run:
    pipeline = job["metadata"]["labels"][PIPELINE_LABEL]
    run = Run(name_of(job), pipeline, None, job["metadata"]["creationTimestamp"])
    if job["kind"] == "CronJob":
        state = "DISABLED" if job["spec"].get("suspend") else "ENABLED"
        return run._replace(state=state, schedule=job["spec"]["schedule"])
    listed = job["status"].get("conditions", [])
    conditions = {each["type"]: each for each in listed if each["status"] == "True"}
    if "Complete" in conditions:
        return run._replace(state="SUCCEEDED")
    if "Failed" not in conditions:
        return run._replace(state="RUNNING" if job["status"].get("ready") else "PENDING")
    if conditions["Failed"]["reason"] == "DeadlineExceeded":
        return run._replace(state="CANCELED")
    return run._replace(state="FAILED", reason=conditions["Failed"]["message"])
