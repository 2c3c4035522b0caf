"""Where tasks run, and what they are given there."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from kfp import dsl, kubernetes
from kubernetes.utils import parse_quantity

from stemloom.support.disk import SCRATCH_VARIABLE
from stemloom.support.errors import UsageError
from stemloom.support.host import GPUS_VARIABLE, OWN_CORES_VARIABLE, POD_VARIABLE
from stemloom_components.base import IMAGE
from stemloom_pipelines import pods

# A light task only talks to servers, and a heavy one decodes. One that scores runs the model, and
# an accelerated one takes all the GPUs that were asked for.
Size = Literal["light", "heavy", "scoring", "accelerated"]

GPU = "nvidia.com/gpu"
SHARED_MEMORY = "2Gi"
RETRIES = 8  # of a task whose pod is lost. It waits out an outage by itself.
_FIRST_PAUSE = "10s"  # it doubles, so the pauses add up to 42 minutes
# Argo counts this from the first attempt's start, and kills a retry at it. It cannot be left out.
_NO_DEADLINE = "365d"


@dataclass(frozen=True)
class Placement:
    """On one machine, where tasks inherit their environment."""

    image: str = IMAGE
    parallel: int = 0  # tasks of a loop that run at once; 0 for all
    gpus: int = 0
    trials: int = 1  # trials of a sweep that run at once

    def __call__(self, task: dsl.PipelineTask, size: Size = "light") -> dsl.PipelineTask:
        return task.set_container_image(self.image).set_caching_options(False)


@dataclass(frozen=True)
class Cluster(Placement):
    """In pods, which share no disk unless they are given a volume."""

    trials: int = 4
    cpu: int = 2
    memory: str = "8Gi"
    tolerations: tuple[str, ...] = ()
    scratch: str = "40Gi"
    shared_volume: str | None = None
    scores_on_gpu: bool = True  # if there are GPUs

    def __post_init__(self) -> None:
        _check_size("--memory", self.memory, "8Gi")
        _check_size("--scratch", self.scratch, "40Gi")
        claim = self.shared_volume
        if claim is not None and not re.fullmatch(r"[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?", claim):
            raise UsageError(
                f"--shared-volume: '{claim}' is not valid. Name a PersistentVolumeClaim, in up to "
                "63 small letters, digits and hyphens."
            )

    def __call__(self, task: dsl.PipelineTask, size: Size = "light") -> dsl.PipelineTask:
        super().__call__(task, size)
        task.set_retry(RETRIES, _FIRST_PAUSE, 2, _NO_DEADLINE)
        pods.connect(task, self.shared_volume)
        if size == "light":
            task.set_cpu_request("250m").set_memory_request("1Gi").set_memory_limit("3Gi")
            pods.mount_scratch(task, None)
        else:
            memory = _without_fraction(self.memory)
            task.set_cpu_request(str(self.cpu)).set_memory_request(memory).set_memory_limit(memory)
            pods.mount_scratch(task, self.scratch)
        if size == "accelerated":
            kubernetes.empty_dir_mount(task, "shm", "/dev/shm", "Memory", SHARED_MEMORY)
        gpus = self.gpus_of(size)
        if gpus:
            task.set_accelerator_type(GPU).set_accelerator_limit(gpus)
        for key in self.taints(size):
            kubernetes.add_toleration(task, key=key, operator="Exists")
        variables = self.variables(size) | {POD_VARIABLE: "kubeflow", OWN_CORES_VARIABLE: "1"}
        for name, value in variables.items():
            task.set_env_variable(name, value)
        return task

    def gpus_of(self, size: Size) -> int:
        if size == "scoring" and self.scores_on_gpu:
            return min(self.gpus, 1)
        return self.gpus if size == "accelerated" else 0

    def taints(self, size: Size) -> list[str]:
        """Those that the task tolerates."""
        return [*self.tolerations, GPU] if self.gpus_of(size) else [*self.tolerations]

    def variables(self, size: Size) -> dict[str, str]:
        """They tell a task what it was given. A pod sees all of its node's cores and disk."""
        variables = {"TMPDIR": pods.SCRATCH, "STEMLOOM_HOME": f"{pods.SCRATCH}/state"}
        variables["OMP_NUM_THREADS"] = "1" if size == "light" else str(self.cpu)
        if size != "light":
            variables[SCRATCH_VARIABLE] = str(int(parse_quantity(self.scratch)))
        gpus = self.gpus_of(size)
        if gpus:
            variables[GPUS_VARIABLE] = str(gpus)
        return variables


def _check_size(flag: str, size: str, example: str) -> None:
    valid = re.fullmatch(r"\d+(\.\d+)?(Ki|k|[MGTPE]i?)?", size, re.ASCII)
    if not valid or parse_quantity(size) < parse_quantity("256Mi"):
        raise UsageError(f"{flag}: '{size}' is not valid. Give a size such as {example}.")


def _without_fraction(size: str) -> str:
    """KFP's SDK takes neither 1.5Gi nor the unit k."""
    if re.fullmatch(r"\d+[MGTPE]i?", size):
        return size
    return f"{math.ceil(parse_quantity(size) / 2**20)}Mi"
