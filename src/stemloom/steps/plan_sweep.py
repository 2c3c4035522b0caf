"""Expand a grid of parameters, and open the MLflow run under which the trials are siblings."""

import json

from stemloom.params.grid import expand_grid
from stemloom.params.reading import parse_tree
from stemloom.steps.events import step
from stemloom.steps.inheritance import inherit
from stemloom.tracking.runs import SWEEP_TAG, TrackedRun


def plan_sweep(pinned_data: str, params_text: str, grid_text: str) -> list[str]:
    """For each trial, the JSON that `plan` takes as its `trial`."""
    with step("plan sweep") as current:
        grid = parse_tree(grid_text, "grid")
        trials = expand_grid(inherit(parse_tree(params_text, "parameters")), grid)
        run = TrackedRun.start(f"sweep of {', '.join(grid)}", {SWEEP_TAG: "true"})
        run.log_params({f"grid.{key}": values for key, values in grid.items()})
        current.summary = f"{len(trials)} trials"
        # The data goes in each trial: kfp.local lets no other task's output into a loop.
        shared = {"data": pinned_data, "sweep_run": run.id}
        return [json.dumps(shared | {"name": name, "params": params}) for name, params in trials]
