"""From the flags that place tasks on a cluster to what the pipelines take."""

import re
from typing import TYPE_CHECKING, Any

from typer import Context

from stemloom import __version__

if TYPE_CHECKING:
    from stemloom_pipelines.placement import Cluster


def cluster_of(context: Context, **more: Any) -> "Cluster":
    """Each command that has these flags gives them the same names."""
    from stemloom_pipelines.placement import Cluster

    flags = context.params
    return Cluster(
        image=_task_image(flags["image"], flags["gpus"], flags.get("job"), flags.get("namespace")),
        cpu=flags["cpu"],
        memory=flags["memory"],
        gpus=flags["gpus"],
        tolerations=tuple(flags["tolerate"] or ()),
        scratch=flags["scratch"],
        shared_volume=flags["shared_volume"],
        trials=flags.get("parallel_trials", Cluster.trials),
        **more,
    )


def _task_image(chosen: str | None, gpus: int, job: bool | None, namespace: str | None) -> str:
    """`chosen` is --image or STEMLOOM_IMAGE. Without either, the cluster is asked for its own."""
    from stemloom_cli.display import note
    from stemloom_pipelines.cluster.connection import connected_kubectl, is_connected, read_settings

    if not chosen and (job or is_connected()):
        chosen = read_settings(connected_kubectl(namespace if job else None))["STEMLOOM_IMAGE"]
        tag = chosen.rpartition(":")[2]
        if re.fullmatch(r"\d+\.\d+\.\d+", tag) and tag != __version__:
            note(
                f"The cluster runs {chosen}, and this is Stemloom {__version__}. Upgrade the older."
            )
    if not chosen:
        return f"{'stemloom-cuda' if gpus else 'stemloom'}:{__version__}"
    name = chosen.rpartition("/")[2]
    if gpus and name.partition("@")[0].partition(":")[0] == "stemloom" and "cuda" not in name:
        note(
            f"{chosen} is named like the CPU image. If its torch lacks CUDA, the GPU tasks will "
            "fail: give --image the one that 'make cuda-image' builds."
        )
    return chosen
