"""The process in which `kfp.local` runs a pipeline. `local` starts it and reads its output.

KFP prints freely and replaces the root logger and `print`, so it gets a process of its own.
"""

import json
import os
import signal
import sys
import tempfile
import threading
from functools import partial
from pathlib import Path
from typing import Any

from stemloom.support.forking import Forker
from stemloom.support.host import home, promised_gpus
from stemloom.tracking.names import RUN_KEY_VARIABLE
from stemloom_pipelines.containers import container_options, remove_containers

# What the tasks of a training import, in the order in which they need it. The libraries of
# `register` are left out, as they would add to the memory of `evaluate`.
PRELOADED = (
    "stemloom_pipelines.executor",
    "stemloom.tasks.training",
    "stemloom.steps.plan",
    "mlflow.store.tracking.sqlalchemy_store",
    "mlflow.store.model_registry.sqlalchemy_store",
    "stemloom.steps.train",
    "torch._dynamo",  # which every optimizer imports
    "stemloom.steps.fit",
    "stemloom.steps.evaluate",
)


def main() -> None:
    request = json.loads(sys.stdin.readline())
    threading.Thread(target=_end_with_parent, args=[bool(request["image"])], daemon=True).start()
    if request["image"]:
        _run(request, None)
    else:
        preloaded = PRELOADED[:1] if request["pipeline"] == "separation" else PRELOADED
        _run(request, Forker(preloaded, _KFP_RUNTIME="true"))  # as a component's script sets it


def _run(request: dict[str, Any], forker: Forker | None) -> None:
    from kfp import local  # only now, so that the forker imports meanwhile

    from stemloom_components.base import IMAGE
    from stemloom_pipelines.compiling import PIPELINES
    from stemloom_pipelines.kfp_internals import run_tasks_by
    from stemloom_pipelines.placement import Placement

    if forker:
        run_tasks_by(partial(_run_task, forker))
        runner = local.SubprocessRunner(use_venv=False)
    else:
        options = container_options(os.environ[RUN_KEY_VARIABLE], request["mounts"])
        runner = local.DockerRunner(**options)
    local.init(
        runner,
        pipeline_root=str(home() / "pipelines"),
        workspace_root=str(Path(tempfile.gettempdir()) / "workspace"),
    )
    place = Placement(request["image"] or IMAGE, request["parallel"], promised_gpus())
    PIPELINES[request["pipeline"]](place)(**request["arguments"])


def _run_task(forker: Forker, source: str, arguments: list[str]) -> bool:
    from stemloom_pipelines.executor import execute

    reading, writing = os.pipe()
    wait = forker.start(partial(execute, source, arguments), [writing, writing])
    os.close(writing)
    with os.fdopen(reading, encoding="utf-8", errors="replace") as output:
        for line in output:
            print(line, end="")
    return wait()


def _end_with_parent(in_containers: bool) -> None:
    """The input closes when the command ends, however it ends. Take all steps along."""
    while os.read(0, 1024):
        pass
    if in_containers:
        remove_containers(os.environ[RUN_KEY_VARIABLE])
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    main()
