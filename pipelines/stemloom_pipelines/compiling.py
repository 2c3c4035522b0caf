"""The pipelines by name, and as YAML for a Kubeflow cluster."""

from pathlib import Path

from kfp.compiler import Compiler

from stemloom.support.disk import scratch
from stemloom.support.files import staged
from stemloom_pipelines.placement import Cluster
from stemloom_pipelines.search import search_pipeline
from stemloom_pipelines.separation import separation_pipeline
from stemloom_pipelines.sweep import sweep_pipeline
from stemloom_pipelines.training import training_pipeline

PIPELINES = {
    "training": training_pipeline,
    "sweep": sweep_pipeline,
    "search": search_pipeline,
    "separation": separation_pipeline,
}


def compile_pipeline(name: str, cluster: Cluster, folder: Path) -> Path:
    path = folder / f"{name}.yaml"
    with scratch() as temporary, staged(path) as partial:
        Compiler().compile(PIPELINES[name](cluster), str(temporary / path.name))
        partial.write_bytes((temporary / path.name).read_bytes())
    return path
