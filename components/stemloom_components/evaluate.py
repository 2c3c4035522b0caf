from kfp.dsl import Artifact, Input, Model, Output

from stemloom_components.base import component


@component
def evaluate(item: str, bundle: Input[Model], results: Output[Artifact]) -> None:
    """Separate a shard of the test split and score every system."""
    from pathlib import Path

    from stemloom.steps import evaluate as step
    from stemloom.steps.items import open_item

    dataset, settings = open_item(item)
    step.evaluate(dataset, Path(bundle.path), settings, Path(results.path))
