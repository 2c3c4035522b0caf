from kfp.dsl import Artifact, Dataset, Input, Model, Output

from stemloom_components.base import component


@component
def evaluate(
    dataset: Input[Dataset], bundle: Input[Model], settings: str, results: Output[Artifact]
) -> None:
    """Separate the test split and score every system."""
    from pathlib import Path

    from stemloom.steps import evaluate as step

    step.evaluate(Path(dataset.path), Path(bundle.path), settings, Path(results.path))
