"""The pipelines by name, and as YAML for a Kubeflow cluster."""

from pathlib import Path

from kfp.compiler import Compiler

from stemloom_pipelines.placement import Cluster
from stemloom_pipelines.separation import separation_pipeline
from stemloom_pipelines.sweep import sweep_pipeline
from stemloom_pipelines.training import training_pipeline

PIPELINES = {
    "training": training_pipeline,
    "sweep": sweep_pipeline,
    "separation": separation_pipeline,
}


def compile_pipeline(name: str, cluster: Cluster, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}.yaml"
    Compiler().compile(PIPELINES[name](cluster), str(path))
    return path
