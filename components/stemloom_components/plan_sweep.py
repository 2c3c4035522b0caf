from typing import NamedTuple

from stemloom_components.base import component


@component
def plan_sweep(
    pinned_data: str, params: str, grid: str, model_name: str, gpus: int, workers: int
) -> NamedTuple("Planned", [("Output", list), ("shares", str)]):  # type: ignore[valid-type]
    """Share the trials among the workers, and list the networks that several of them need."""
    from stemloom.tasks import sweep

    return sweep.plan_sweep(pinned_data, params, grid, model_name, gpus, workers)
