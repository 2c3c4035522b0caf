from stemloom_components.base import component


@component
def plan_sweep(pinned_data: str, params: str, grid: str, side_by_side: bool) -> list:
    """List the trials of a grid in waves, and open their common MLflow run."""
    from stemloom.steps import plan_sweep as step

    return step.plan_sweep(pinned_data, params, grid, side_by_side)
