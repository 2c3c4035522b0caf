from typing import NamedTuple

from stemloom_components.base import component


@component
def plan(pinned_data: str, params: str, model_name: str, trial: str = "") -> NamedTuple(  # type: ignore[valid-type]
    "Plan", [("prepare", str), ("jobs", str), ("fit", str), ("evaluate", str), ("register", str)]
):
    """Check the parameters, open the MLflow run and give each step its settings."""
    from stemloom.steps import plan as step

    return step.plan(pinned_data, params, model_name, trial)
