"""For pipelines uploaded from release 0.1, which give a task in a loop one text.

It holds the dataset's key and the task's own settings.
"""

from collections.abc import Iterable
from pathlib import Path


def as_items(dataset: str, settings: Iterable[str]) -> list[str]:
    return [f"{dataset} {each}" for each in settings]


def open_item(item: str) -> tuple[Path, str]:
    """The dataset's folder, and the settings."""
    from stemloom.store.prepared import unpack

    dataset, _, settings = item.partition(" ")
    return unpack(dataset), settings
