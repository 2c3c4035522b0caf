"""A pod's settings, secrets, volumes and command. `infra/` provides the names used here."""

from kfp import dsl, kubernetes

from stemloom.store.storage import STORE_VARIABLE
from stemloom.tracking.names import RUN_KEY_VARIABLE
from stemloom_pipelines.kfp_internals import prefix_command

SCRATCH = "/scratch"
SHARED = "/shared"
SETTINGS = "/etc/stemloom"
CONFIG_MAP = SECRET = "stemloom"
USER = 10001  # as in containers/
CLIENT_LABEL = "stemloom/client"  # the network policies admit pods on which it is "true"

# Each key of the Secret, with the variable that brings it into the container. KFP's launcher runs
# in that container too, and would take AWS_* variables for those of its own store.
LOGIN = {name: name for name in ("MLFLOW_TRACKING_USERNAME", "MLFLOW_TRACKING_PASSWORD")}
S3_KEYS = {
    name: f"STEMLOOM_{name}"
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
}

# This runs below the launcher. Each key of the ConfigMap that is named like a variable becomes one.
# A new block volume belongs to root unless the pod has an fsGroup, which only the KFP server can
# give it. Without one the task still runs, on whatever its node has free.
_START = """\
for file in "$1"/[A-Z]*; do
  if [ -f "$file" ]; then export "${file##*/}=`cat "$file"`"; fi
done
shift
if [ -n "$STEMLOOM_AWS_ACCESS_KEY_ID" ]; then
  export AWS_ACCESS_KEY_ID="$STEMLOOM_AWS_ACCESS_KEY_ID"
  export AWS_SECRET_ACCESS_KEY="$STEMLOOM_AWS_SECRET_ACCESS_KEY"
  export AWS_SESSION_TOKEN="$STEMLOOM_AWS_SESSION_TOKEN"
  [ -n "$AWS_SESSION_TOKEN" ] || unset AWS_SESSION_TOKEN
fi
if ! [ -w "$TMPDIR" ]; then
  echo "note: $TMPDIR is not writable, so this task uses the node's disk, where nothing is" \\
    "reserved. Give KFP's pods an fsGroup, as docs/cluster.md shows." >&2
  export TMPDIR=/tmp STEMLOOM_HOME=/tmp/state
fi
exec "$@"
"""


def command_prefix(shared_volume: str | None) -> list[str]:
    """What goes before a task's own command."""
    store = ["env", f"{STORE_VARIABLE}={SHARED}/prepared"] if shared_volume else []
    return ["sh", "-c", _START, "stemloom", SETTINGS, *store]


def connect(task: dsl.PipelineTask, shared_volume: str | None) -> None:
    """Settings and secrets go by reference, so no compiled pipeline holds them."""
    if shared_volume:
        kubernetes.mount_pvc(task, shared_volume, SHARED)
    kubernetes.use_config_map_as_volume(task, CONFIG_MAP, SETTINGS)
    kubernetes.use_secret_as_env(task, SECRET, LOGIN)
    kubernetes.use_secret_as_env(task, SECRET, S3_KEYS, optional=True)  # a role needs none
    kubernetes.use_field_path_as_env(task, RUN_KEY_VARIABLE, "metadata.labels['pipeline/runid']")
    kubernetes.add_pod_label(task, CLIENT_LABEL, "true")
    kubernetes.set_security_context(task, run_as_user=USER, run_as_non_root=True)
    prefix_command(task, command_prefix(shared_volume))


def mount_scratch(task: dsl.PipelineTask, size: str | None) -> None:
    """KFP cannot request a node's ephemeral storage, so only a volume claim reserves space."""
    if size:
        kubernetes.add_ephemeral_volume(task, "scratch", SCRATCH, ["ReadWriteOnce"], size)
    else:
        kubernetes.empty_dir_mount(task, "scratch", SCRATCH)
