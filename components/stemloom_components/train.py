from kfp.dsl import Dataset, Input, Model, Output

from stemloom_components.base import component


@component
def train(dataset: Input[Dataset], settings: str, network: Output[Model]) -> None:
    """Train one network."""
    from pathlib import Path

    from stemloom.steps import train as step

    step.train(Path(dataset.path), settings, Path(network.path))
