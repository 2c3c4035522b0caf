"""Open a guided search in MLflow, and show there what it has found."""

import json
from typing import Any

from stemloom.params.grid import short_keys
from stemloom.params.resolve import resolve
from stemloom.params.search import Space, Trial, best_trial, comparable_scores
from stemloom.registry.inheritance import inherit
from stemloom.reporting.plots import plot_search
from stemloom.reporting.tables import markdown, search_rows
from stemloom.steps.plan import data_tags
from stemloom.support.disk import scratch
from stemloom.support.events import step
from stemloom.support.files import hash_json, write_json
from stemloom.support.trees import parse_tree
from stemloom.tracking.artifacts import Artifacts
from stemloom.tracking.client import key_part
from stemloom.tracking.description import fitting
from stemloom.tracking.provenance import dataset_input
from stemloom.tracking.runs import SWEEP_TAG, TrackedRun
from stemloom.tracking.searches import FORMAT_VERSION, SEARCH_TAG, read_trials

Search = dict[str, Any]  # its MLflow `run`, and the `data`, `params`, `grid`, `trials` and `name`


def open_search(
    pinned_data: str, params_text: str, grid_text: str, trials: int, name: str
) -> Search:
    """The same data, parameters, ranges and model name give the same run, with its trials."""
    with step("plan search") as current:
        data = json.loads(pinned_data)
        grid = parse_tree(grid_text, "grid")
        base = inherit(parse_tree(params_text, "parameters"))
        Space(grid).check(base, trials)
        params = resolve(base).model_dump(exclude={"data", "note"})
        identity = hash_json([data["version"], params, grid, name])
        # Of all its trials, one is registered.
        tags = data_tags(data) | {SWEEP_TAG: "1", SEARCH_TAG: str(FORMAT_VERSION)}
        run = TrackedRun.start_once(
            f"search of {', '.join(short_keys(grid))}", tags, None, identity
        )
        run.log_datasets([dataset_input(data)])
        run.log_params({f"grid.{key.replace('*', 'all')}": values for key, values in grid.items()})
        done = sum(t["state"] != "running" and t["number"] <= trials for t in read_trials(run))
        current.summary = f"{trials} trials" + (f", of which {done} are done" if done else "")
        found = {"run": run.id, "data": pinned_data, "params": base, "grid": grid}
        return found | {"trials": trials, "name": name}


def show_search(search: Search) -> Trial | None:
    """Log the trials and what mattered to the parent run, and return the best."""
    with step("rank trials") as current, scratch() as folder:
        run = TrackedRun.get(search["run"])
        records = read_trials(run)
        trials = list(map(Trial.model_validate, records))
        space = Space(search["grid"])
        names = dict(zip(space.grid, short_keys(space.grid), strict=True))
        shares = {names[key]: share for key, share in space.importances(trials).items()}
        scores = comparable_scores(trials)
        if scores:
            points = {
                names[key]: [
                    (t.values[key], scores[t.number], t.state == "complete")
                    for t in trials
                    if t.number in scores
                ]
                for key in space.grid
            }
            logarithmic = [names[key] for key in space.grid if space.is_logarithmic(key)]
            early = any(trial.early_sdr is not None for trial in trials)
            plot_search(shares, points, logarithmic, early, folder / "plots" / "importance.png")
        write_json(folder / "trials.json", {"trials": records, "importance": shares})
        Artifacts(run.artifact_uri).put_folder(folder)
        run.log_metrics((f"importance/{key_part(key)}", share, 0) for key, share in shares.items())
        run.log_metrics(("trial_valid_sdr", trial.valid_sdr, trial.number) for trial in trials)
        text = "SDR on valid, in dB. `plots/importance.png` shows which parameters mattered."
        text += f"\n\n{markdown(search_rows(records, names))}"
        run.set_tags({"mlflow.note.content": fitting(text, "trials.json")})
        best = best_trial(trials)
        mattered = ", ".join(f"{key} {share:.0%}" for key, share in shares.items())
        current.summary = f"trial {best.number} is the best" if best else "no trial has a score"
        current.summary += f". What mattered: {mattered}" if shares else ""
        return best
