"""The process in which `kfp.local` runs a pipeline. `local` starts it and reads its output.

KFP prints freely and replaces the root logger and `print`, so it gets a process of its own.
"""

import json
import os
import signal
import sys
import tempfile
import threading
from pathlib import Path

from kfp import local

from stemloom.support.host import home, promised_gpus
from stemloom.tracking.names import RUN_KEY_VARIABLE
from stemloom_components.base import IMAGE
from stemloom_pipelines.compiling import PIPELINES
from stemloom_pipelines.containers import container_options, remove_containers
from stemloom_pipelines.kfp_internals import run_steps_as_python3
from stemloom_pipelines.placement import Placement


def main() -> None:
    request = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_parent, args=[bool(request["image"])], daemon=True).start()
    scratch = Path(tempfile.gettempdir())
    if request["image"]:
        options = container_options(os.environ[RUN_KEY_VARIABLE], request["mounts"])
        runner = local.DockerRunner(**options)
    else:
        run_steps_as_python3(scratch / "bin")
        runner = local.SubprocessRunner(use_venv=False)
    local.init(
        runner,
        pipeline_root=str(home() / "pipelines"),
        workspace_root=str(scratch / "workspace"),
    )
    place = Placement(request["image"] or IMAGE, request["parallel"], promised_gpus())
    PIPELINES[request["pipeline"]](place)(**request["arguments"])


def _end_with_parent(in_containers: bool) -> None:
    """The input closes when the command ends, however it ends. Take all steps along."""
    while os.read(0, 1024):
        pass
    if in_containers:
        remove_containers(os.environ[RUN_KEY_VARIABLE])
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    main()
