"""The tasks of the pipeline that searches ranges of parameters.

A trial trains briefly and is scored on `valid`. Unless that is poor, it then trains in full, from
the start, so that its learning rate has the schedule of any other run. Only the best sees `test`.
"""

import json
import os
from functools import partial
from typing import Any

from stemloom.params.grid import make_trial
from stemloom.params.resolve import resolve
from stemloom.params.search import Space, Trial, shortened
from stemloom.reporting.tables import format_db
from stemloom.steps.plan import plan_settings
from stemloom.steps.search import open_search, show_search
from stemloom.store.results import find_result, keep_message, read_message, unpack_result
from stemloom.support.disk import scratch
from stemloom.support.errors import DivergedError, StemloomError, UsageError
from stemloom.support.events import Step, note, step
from stemloom.support.files import hash_json, read_json
from stemloom.tasks import sweep, training
from stemloom.tasks.attempts import task
from stemloom.tasks.networks import list_networks, train_lane
from stemloom.tracking.checkpoints import clear_checkpoints
from stemloom.tracking.names import TRIAL_VARIABLE
from stemloom.tracking.outages import patiently
from stemloom.tracking.runs import MODEL_TAG, TrackedRun
from stemloom.tracking.searches import read_trials, write_trial


@task
def plan_search(
    pinned_data: str, params: str, grid: str, trials: int, model_name: str, workers: int
) -> tuple[list[str], str]:
    """A key for each worker's share of the trials' numbers, and that of the search."""

    search = patiently(partial(open_search, pinned_data, params, grid, trials, model_name), note)
    count = min(workers, trials, sweep.MOST_WORKERS)
    shares = [search | {"numbers": list(range(n, trials + 1, count))} for n in range(1, count + 1)]
    return list(map(keep_message, shares)), keep_message(search)


@task
def try_values(share: str, gpus: int) -> None:

    search = read_message(share)
    space = Space(search["grid"])
    for number in search["numbers"]:
        earlier = _trials(search)
        trial = next((trial for trial in earlier if trial.number == number), None)
        if not trial:
            values = space.propose(earlier, number, resolve(search["params"]))
            trial = _record(search, Trial(number=number, values=values))
        if trial.state == "running":
            with step(f"trial {number}/{search['trials']}") as current:
                _record(search, _try(search, trial, gpus, current))


@task
def register_best(search_key: str, gpus: int) -> None:

    search = read_message(search_key)
    best = patiently(partial(show_search, search), note)
    if not best:
        raise StemloomError("sweep: every trial has failed. Narrow the ranges.")
    run = patiently(partial(TrackedRun.get, str(best.run_id)), note)
    if MODEL_TAG in run.tags:
        patiently(run.adopt, note)
    else:
        sweep.run_trial(_planned(search, best), search["name"], gpus)


def _try(search: dict[str, Any], trial: Trial, gpus: int, current: Step) -> Trial:
    """The trial with its scores and its last state."""

    try:
        planned = _planned(search, trial)
    except UsageError as error:  # values that are valid alone may not be so together
        current.summary = f"failed. {error}"
        return trial.model_copy(update={"state": "failed"})
    work = training.plan_work("", "", search["name"], gpus, json.dumps(planned))
    trial = trial.model_copy(update={"run_id": json.loads(work["register"])["run_id"]})
    brief = shortened(planned["params"])
    trial.state = "complete"
    if brief:
        _, settings = plan_settings(brief, json.loads(search["data"]))
        networks = list_networks(work["dataset"], settings["jobs"], gpus)
        trial.early_sdr = _valid_sdr(
            work | {"networks": networks, "fit": json.dumps(settings["fit"])}
        )
        if trial.early_sdr is None:
            trial.state = "failed"
        elif Space(search["grid"]).should_stop(_trials(search), trial.early_sdr):
            trial.state = "stopped"
    if trial.state == "complete":
        trial.valid_sdr = _valid_sdr(work)
        trial.state = "failed" if trial.valid_sdr is None else "complete"
    _close(trial)
    score = trial.early_sdr if trial.valid_sdr is None else trial.valid_sdr
    current.summary = f"{planned['name']}: {trial.state}, with {format_db(score)} dB on valid"
    return trial


def _planned(search: dict[str, Any], trial: Trial) -> sweep.Trial:
    """What `plan` takes. From here on, this process works on that trial."""

    os.environ[TRIAL_VARIABLE] = str(trial.number)
    name, params = make_trial(search["params"], trial.values)
    place = {"sweep_run": search["run"], "identity": hash_json([search["run"], trial.number])}
    return {"data": search["data"], "name": name, "params": params} | place


def _valid_sdr(work: training.Work) -> float | None:
    """None if a network has diverged."""
    sweep.train_networks(work, _train_unless_diverging)
    if not all(find_result(network["key"]) for network in work["networks"]):
        return None
    with scratch() as folder:
        fitted = unpack_result(training.fit_work(work)["fitted"], folder / "fitted")
        return read_json(fitted / "search.json")["mean_sdr"]


@task
def _train_unless_diverging(lane: str) -> None:
    try:
        train_lane(read_message(lane))
    except DivergedError as error:
        with step(vars(error)["step"]) as current:  # which ends the step that it has left open
            current.summary = str(error)


def _close(trial: Trial) -> None:
    """End its run. Its networks are in the store, so their checkpoints go."""

    def close() -> None:
        run = TrackedRun.get(str(trial.run_id))
        run.log_metrics(
            [("early_valid_sdr", trial.early_sdr, 0), ("valid_sdr", trial.valid_sdr, 0)]
        )
        run.set_tags({"trial": trial.state})
        clear_checkpoints(run, [], note)
        run.end("FAILED" if trial.state == "failed" else "FINISHED")

    patiently(close, note)


def _trials(search: dict[str, Any]) -> list[Trial]:

    records = patiently(lambda: read_trials(TrackedRun.get(search["run"])), note)
    return list(map(Trial.model_validate, records))


def _record(search: dict[str, Any], trial: Trial) -> Trial:

    patiently(lambda: write_trial(TrackedRun.get(search["run"]), trial.model_dump()), note)
    return trial
