"""stemloom compile"""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from stemloom.support.ownership import check_replaceable
from stemloom_cli import options
from stemloom_pipelines.requests import cluster_of


def compile(
    context: Context,
    output: Annotated[Path, Option("--output", "-o", help="The folder for the YAML.")] = Path(),
    image: options.TaskImage = None,
    cpu: options.Cpu = 2,
    memory: options.Memory = "8Gi",
    gpus: options.Gpus = 0,
    tolerate: options.Tolerate = None,
    scratch: options.Scratch = "40Gi",
    shared_volume: options.SharedVolume = None,
    parallel_trials: options.ParallelTrials = 4,
) -> None:
    """Write the pipelines as YAML, to upload to a Kubeflow cluster."""
    from stemloom_pipelines.compiling import PIPELINES, compile_pipeline

    cluster = cluster_of(context.params)
    check_replaceable(*(output / f"{name}.yaml" for name in PIPELINES))
    for name in PIPELINES:
        print(compile_pipeline(name, cluster, output))
