"""A pod's settings, secrets, volumes and command. `infra/` provides the names used here."""

from kfp import dsl, kubernetes

from stemloom.data.store import STORE_VARIABLE
from stemloom.tracking.names import KFP_UI_VARIABLE, RUN_KEY_VARIABLE

SCRATCH, _SHARED = "/scratch", "/shared"
CREDENTIALS = (
    "MLFLOW_TRACKING_USERNAME",
    "MLFLOW_TRACKING_PASSWORD",
    "AWS_ACCESS_KEY_ID",
    "AWS_SECRET_ACCESS_KEY",
)
_CONFIG_MAP = _SECRET = "stemloom"
_SETTINGS = ("MLFLOW_TRACKING_URI",)
_OPTIONAL_SETTINGS = (
    "AWS_ENDPOINT_URL",
    "AWS_DEFAULT_REGION",
    "MLFLOW_EXPERIMENT_NAME",
    KFP_UI_VARIABLE,
)
_USER = 10001  # as in containers/

# A new block volume belongs to root unless the pod has an fsGroup, which only the KFP server can
# give it. Without one the task still runs, on whatever its node has free.
_START = """\
if ! [ -w "$TMPDIR" ]; then
  echo "note: $TMPDIR is not writable, so this task uses the node's disk, where nothing is" \\
    "reserved. Apply infra/kubeflow/pipelines, which gives pods an fsGroup." >&2
  export TMPDIR=/tmp STEMLOOM_HOME=/tmp/state
fi
exec "$@"
"""


def connect(task: dsl.PipelineTask, shared_volume: str | None) -> None:
    """Settings and secrets go by reference, so no compiled pipeline holds them."""

    def same(names: tuple[str, ...]) -> dict[str, str]:
        return {name: name for name in names}

    optional: tuple[str, ...] = _OPTIONAL_SETTINGS
    if shared_volume:
        kubernetes.mount_pvc(task, shared_volume, _SHARED)
        task.set_env_variable(STORE_VARIABLE, f"{_SHARED}/prepared")
    else:  # never both: the server lists the ConfigMap's variables last, so they would win
        optional += (STORE_VARIABLE,)
    kubernetes.use_config_map_as_env(task, _CONFIG_MAP, same(_SETTINGS))
    kubernetes.use_config_map_as_env(task, _CONFIG_MAP, same(optional), optional=True)
    kubernetes.use_secret_as_env(task, _SECRET, same(CREDENTIALS))
    kubernetes.use_field_path_as_env(task, RUN_KEY_VARIABLE, "metadata.labels['pipeline/runid']")
    kubernetes.add_pod_label(task, "stemloom/client", "true")  # the network policies admit it
    kubernetes.set_security_context(task, run_as_user=_USER, run_as_non_root=True)


def mount_scratch(task: dsl.PipelineTask, size: str | None) -> None:
    """KFP cannot request a node's ephemeral storage, so only a volume claim reserves space."""
    if size:
        kubernetes.add_ephemeral_volume(task, "scratch", SCRATCH, ["ReadWriteOnce"], size)
    else:
        kubernetes.empty_dir_mount(task, "scratch", SCRATCH)
    task.set_env_variable("TMPDIR", SCRATCH).set_env_variable("STEMLOOM_HOME", f"{SCRATCH}/state")


def wrap_command(task: dsl.PipelineTask, gpus: int) -> None:
    """The shell's name tells the GPUs, as the server's cache key has the command but not them."""
    container = task.container_spec
    container.command = ["sh", "-c", _START, f"stemloom-gpus-{gpus}", *container.command]
