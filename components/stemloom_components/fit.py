from typing import NamedTuple

from stemloom_components.base import component


@component
def fit(work: str) -> NamedTuple("Fitted", [("Output", list), ("work", str)]):  # type: ignore[valid-type]
    """Search the blending weights and the filter on valid, and list the shards of test."""
    from stemloom.tasks import training

    return training.fit(work)
