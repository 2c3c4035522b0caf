"""stemloom compile"""

from pathlib import Path
from typing import Annotated

from typer import Option

from stemloom_cli import options


def compile(
    output: Annotated[Path, Option("--output", "-o", help="The folder for the YAML.")] = Path(),
    image: options.Image = None,
    cpu: options.Cpu = 2,
    memory: options.Memory = "8Gi",
    gpus: options.Gpus = 0,
    tolerate: options.Tolerate = None,
) -> None:
    """Write the pipelines as YAML, to upload to a Kubeflow cluster."""
    from stemloom_components.base import IMAGE
    from stemloom_pipelines.compiling import PIPELINES, compile_pipeline
    from stemloom_pipelines.placement import Cluster

    cluster = Cluster(image or IMAGE, 0, cpu, memory, gpus, tuple(tolerate or ()))
    for name in PIPELINES:
        print(compile_pipeline(name, cluster, output))
