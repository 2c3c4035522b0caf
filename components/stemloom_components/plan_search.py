from typing import NamedTuple

from stemloom_components.base import component


@component
def plan_search(
    pinned_data: str, params: str, grid: str, trials: int, model_name: str, workers: int
) -> NamedTuple("Planned", [("Output", list), ("search", str)]):  # type: ignore[valid-type]
    """Open the search, or find it again, and share its trials among the workers."""
    from stemloom.tasks import search

    return search.plan_search(pinned_data, params, grid, trials, model_name, workers)
