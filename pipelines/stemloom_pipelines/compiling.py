"""Pipelines as YAML, for a Kubeflow cluster."""

from pathlib import Path

from kfp.compiler import Compiler

from stemloom_components.base import IMAGE
from stemloom_pipelines.training import training_pipeline


def compile_pipelines(folder: Path, image: str | None = None) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "training.yaml"
    Compiler().compile(training_pipeline(image or IMAGE), str(path))
    return [path]
