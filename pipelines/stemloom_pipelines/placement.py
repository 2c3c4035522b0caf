"""Where tasks run, and what they are given there. `infra/` provides the names used here."""

from dataclasses import dataclass
from typing import Literal

from kfp import dsl, kubernetes
from kubernetes.utils import parse_quantity

from stemloom.errors import UsageError
from stemloom.host import GPUS_VARIABLE, OWN_CORES_VARIABLE
from stemloom.tracking.names import KFP_UI_VARIABLE, RUN_KEY_VARIABLE
from stemloom_components.base import IMAGE

Size = Literal["light", "heavy", "accelerated"]

_CONFIG_MAP = _SECRET = "stemloom"
_SETTINGS = ("MLFLOW_TRACKING_URI",)
_OPTIONAL_SETTINGS = (
    "AWS_ENDPOINT_URL",
    "AWS_DEFAULT_REGION",
    "MLFLOW_EXPERIMENT_NAME",
    KFP_UI_VARIABLE,
)
_CREDENTIALS = (
    "MLFLOW_TRACKING_USERNAME",
    "MLFLOW_TRACKING_PASSWORD",
    "AWS_ACCESS_KEY_ID",
    "AWS_SECRET_ACCESS_KEY",
)
_GPU = "nvidia.com/gpu"
_USER = 10001  # as in containers/


@dataclass(frozen=True)
class Placement:
    """On one machine, where tasks inherit their environment."""

    image: str = IMAGE
    parallel: int = 0  # tasks of a loop that run at once; 0 for all

    def __call__(
        self, task: dsl.PipelineTask, size: Size = "light", cached: bool = False
    ) -> dsl.PipelineTask:
        return task.set_container_image(self.image).set_caching_options(cached)


@dataclass(frozen=True)
class Cluster(Placement):
    """In pods, which share no disk and get settings and secrets by reference."""

    cpu: int = 2
    memory: str = "8Gi"
    gpus: int = 0
    tolerations: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        try:
            too_small = parse_quantity(self.memory) < parse_quantity("256Mi")
        except ValueError:
            too_small = True
        if too_small:
            raise UsageError(f"--memory: '{self.memory}' is not valid. Give a size such as 8Gi.")

    def __call__(
        self, task: dsl.PipelineTask, size: Size = "light", cached: bool = False
    ) -> dsl.PipelineTask:
        super().__call__(task, size, cached)
        cpu, memory = (1, "2Gi") if size == "light" else (self.cpu, self.memory)
        task.set_cpu_request(str(cpu)).set_memory_request(memory).set_memory_limit(memory)
        task.set_retry(2, backoff_duration="30s", backoff_factor=2, backoff_max_duration="300s")
        # A pod sees all of its node's cores, and would start a thread for each.
        task.set_env_variable("OMP_NUM_THREADS", str(cpu)).set_env_variable(OWN_CORES_VARIABLE, "1")
        _connect(task)
        for key in self.tolerations:
            kubernetes.add_toleration(task, key=key, operator="Exists")
        if size == "accelerated":
            self._accelerate(task)
        return task

    def _accelerate(self, task: dsl.PipelineTask) -> None:
        kubernetes.empty_dir_mount(task, "shm", "/dev/shm", medium="Memory", size_limit="2Gi")
        if self.gpus:
            kubernetes.add_toleration(task, key=_GPU, operator="Exists")
            task.set_accelerator_type(_GPU).set_accelerator_limit(self.gpus)
            task.set_env_variable(GPUS_VARIABLE, str(self.gpus))


def _connect(task: dsl.PipelineTask) -> None:
    def same(names: tuple[str, ...]) -> dict[str, str]:
        return {name: name for name in names}

    kubernetes.use_config_map_as_env(task, _CONFIG_MAP, same(_SETTINGS))
    kubernetes.use_config_map_as_env(task, _CONFIG_MAP, same(_OPTIONAL_SETTINGS), optional=True)
    kubernetes.use_secret_as_env(task, _SECRET, same(_CREDENTIALS))
    kubernetes.use_field_path_as_env(task, RUN_KEY_VARIABLE, "metadata.labels['pipeline/runid']")
    kubernetes.add_pod_label(task, "stemloom/client", "true")  # the network policies admit it
    kubernetes.set_security_context(task, run_as_user=_USER, run_as_non_root=True)
