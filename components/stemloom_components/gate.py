from kfp.dsl import Dataset, Input

from stemloom_components.base import component


@component
def gate(dataset: Input[Dataset], version: int, settings: str) -> str:
    """Promote the new version if it beats the production one on valid."""
    from pathlib import Path

    from stemloom.steps import gate as step

    return step.gate(Path(dataset.path), version, settings)
