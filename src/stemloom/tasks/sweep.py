"""The tasks of the sweep pipeline.

A worker runs whole trials in turn, so a sweep's pods do not grow in number with its trials.
Networks that trials of several workers need are trained before any worker starts.
"""

import json
import os
import sys
from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from stemloom.store.results import find_result, keep_message, read_message
from stemloom.support.disk import scratch
from stemloom.support.events import note
from stemloom.support.files import hash_json
from stemloom.support.forking import Forker
from stemloom.support.host import OWN_CORES_VARIABLE
from stemloom.tasks import training
from stemloom.tasks.attempts import task
from stemloom.tasks.networks import Network, into_lanes, list_networks, untrained
from stemloom.tracking.names import RUN_KEY_VARIABLE, TRIAL_VARIABLE

# Argo keeps a run's pods in one record of at most 1 MiB, and each item of a loop takes about 7 kB.
MOST_WORKERS = 48
MOST_SHARED_LANES = 16

Trial = dict[str, Any]


@task
def plan_sweep(
    pinned_data: str, params: str, grid: str, model_name: str, gpus: int, workers: int
) -> tuple[list[str], str]:
    """A key for each lane of shared networks, and that of the list of the workers' shares."""
    from stemloom.steps.plan_sweep import list_trials

    listed = list_trials(pinned_data, params, grid)
    trials = [trial | {"number": number} for number, trial in enumerate(listed, 1)]
    count = min(workers, len(trials))
    if count > MOST_WORKERS:
        note(f"--parallel-trials: {MOST_WORKERS} run at once, as a KFP run cannot hold more.")
        count = MOST_WORKERS
    shares = [trials[first::count] for first in range(count)]
    shared = _shared_networks(shares, gpus) if count > 1 else []
    lanes = into_lanes(shared, min(count * training.lane_count(shared), MOST_SHARED_LANES))
    keys = [keep_message({"trials": share, "name": model_name, "gpus": gpus}) for share in shares]
    return list(map(keep_message, lanes)), keep_message(keys)


@task
def list_workers(shares: str) -> list[str]:
    return read_message(shares)


@task
def run_trials(share: str) -> None:
    from stemloom.tracking.runs import MODEL_TAG, TRIAL_TAG, TrackedRun

    wanted = read_message(share)
    earlier = TrackedRun.of_pipeline(os.environ[RUN_KEY_VARIABLE])
    finished = {run.tags.get(TRIAL_TAG) for run in earlier if MODEL_TAG in run.tags}
    for trial in wanted["trials"]:
        if str(trial["number"]) not in finished:
            os.environ[TRIAL_VARIABLE] = str(trial["number"])
            run_trial(trial, wanted["name"], wanted["gpus"])


def _shared_networks(shares: list[list[Trial]], gpus: int) -> list[Network]:
    """Those that the store lacks, and that more than one worker would train."""
    from stemloom.steps.plan import plan_settings
    from stemloom.steps.prepare import prepare

    datasets: dict[str, str] = {}
    networks: dict[str, Network] = {}
    users = defaultdict(set)
    for worker, share in enumerate(shares):
        for trial in share:
            _, settings = plan_settings(trial["params"], json.loads(trial["data"]))
            form = hash_json(settings["prepare"])
            if form not in datasets:
                datasets[form] = prepare(json.dumps(settings["prepare"]))
            for network in list_networks(datasets[form], settings["jobs"], gpus):
                networks[network["key"]] = network
                users[network["key"]].add(worker)
    return [networks[key] for key in networks if len(users[key]) > 1 and not find_result(key)]


def run_trial(trial: Trial, model_name: str, gpus: int) -> None:
    work = training.plan_work("", "", model_name, gpus, json.dumps(trial))
    train_networks(work, training.train)
    work = training.fit_work(work)
    for shard in training.unscored(work["shards"]):
        training.score_shard(shard)
    with scratch() as folder:
        training.register_work(work, folder / "bundle", folder / "scores", folder / "report.html")


def train_networks(work: training.Work, train: Callable[[str], None]) -> None:
    """Those that the store lacks. `train` is the task that takes a lane."""
    # In a pod, a network has all the cores to itself, as it has in the training pipeline.
    at_once = 1 if os.environ.get(OWN_CORES_VARIABLE) else training.lane_count(work["networks"])
    missing = untrained(work["networks"])
    if missing:
        _side_by_side(train, list(map(keep_message, into_lanes(missing, at_once))))


def _side_by_side(train: Callable[[str], None], lanes: list[str]) -> None:
    """Each in a new process, since a training changes torch's settings for its own."""
    waits = [_forker().start(partial(train, lane)) for lane in lanes]
    succeeded = [wait() for wait in waits]
    if not all(succeeded):
        sys.exit(1)  # the training has said why, unless it was killed


@cache
def _forker() -> Forker:
    return Forker(["stemloom.steps.train", "torch._dynamo"])
