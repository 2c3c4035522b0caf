from kfp.dsl import Dataset, Output

from stemloom_components.base import component


@component
def prepare(settings: str, dataset: Output[Dataset]) -> None:
    """Split the dataset and decode it into the memory-mapped cache."""
    from pathlib import Path

    from stemloom.steps import prepare as step

    step.prepare(settings, Path(dataset.path))
