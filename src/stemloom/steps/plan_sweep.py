"""Expand a grid of parameters, and open the MLflow run under which the trials are siblings."""

import json
from typing import Any

from stemloom.params.grid import expand_grid
from stemloom.registry.inheritance import inherit
from stemloom.steps.plan import data_tags
from stemloom.support.events import step
from stemloom.support.handoff import as_argument
from stemloom.support.trees import parse_tree
from stemloom.tracking.provenance import dataset_input
from stemloom.tracking.runs import SWEEP_TAG, TrackedRun


def list_trials(pinned_data: str, params_text: str, grid_text: str) -> list[dict[str, Any]]:
    """What `plan` takes as its `trial`, in the order of the grid."""
    with step("plan sweep") as current:
        data = json.loads(pinned_data)
        grid = parse_tree(grid_text, "grid")
        trials = expand_grid(inherit(parse_tree(params_text, "parameters")), grid)
        tags = data_tags(data) | {SWEEP_TAG: str(len(trials))}
        run = TrackedRun.start_once(f"sweep of {', '.join(grid)}", tags)
        run.log_datasets([dataset_input(data)])
        run.log_params({f"grid.{key.replace('*', 'all')}": values for key, values in grid.items()})
        current.summary = f"{len(trials)} trials"
        shared = {"data": pinned_data, "sweep_run": run.id}
        return [shared | {"name": name, "params": params} for name, params in trials]


def plan_sweep(
    pinned_data: str, params_text: str, grid_text: str, side_by_side: bool = False
) -> list[str]:
    """For sweeps uploaded from release 0.1, which run these groups in turn: one trial in each."""
    return [as_argument([trial]) for trial in list_trials(pinned_data, params_text, grid_text)]
