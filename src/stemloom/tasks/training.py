"""The tasks of the training pipeline, in their order.

Each imports its steps late, so that one with nothing to do loads neither torch nor MLflow.
"""

import json
import shutil
from pathlib import Path
from typing import Any

from stemloom.store.prepared import unpack
from stemloom.store.results import (
    find_result,
    keep_message,
    keep_result,
    lost,
    read_message,
    result_key,
    unpack_result,
)
from stemloom.support.disk import scratch
from stemloom.tasks.attempts import task
from stemloom.tasks.networks import (
    Network,
    into_lanes,
    list_networks,
    report_cached,
    train_lane,
    untrained,
)

# What tasks hand on: the key of the `dataset`, its `networks`, and the settings of `fit`,
# `evaluate` and `register`. `fit` adds the names of the `trained` networks and of the `fitted`
# bundle, and the `shards` of the test split.
Work = dict[str, Any]


@task
def version_data(data: str, params: str) -> str:
    from stemloom.steps import version_data as step

    return step.version_data(data, params)


@task
def prepare(pinned_data: str, params: str, model_name: str, gpus: int) -> tuple[list[str], str]:
    """A key for each lane of networks to train, and that of the run's work."""
    work = plan_work(pinned_data, params, model_name, gpus)
    lanes = into_lanes(untrained(work["networks"]), lane_count(work["networks"]))
    return list(map(keep_message, lanes)), keep_message(work)


@task
def train(lane: str) -> None:
    train_lane(read_message(lane))


@task
def fit(work: str) -> tuple[list[str], str]:
    """A key for each shard to score, and that of the work so far."""
    fitted = fit_work(read_message(work))
    shards = [[shard] for shard in unscored(fitted["shards"])] or [[]]  # a loop needs an item
    return list(map(keep_message, shards)), keep_message(fitted)


@task
def evaluate(shards: str) -> None:
    for shard in unscored(read_message(shards)):
        score_shard(shard)


@task
def register(work: str, bundle: Path, scores: Path, report: Path) -> tuple[int, dict[str, float]]:
    """Write the run's outputs, and return the new model version and its main metrics."""
    return register_work(read_message(work), bundle, scores, report)


@task
def gate(work: str, version: int) -> str:
    from stemloom.steps import gate as step

    wanted = read_message(work)
    return step.gate(unpack(wanted["dataset"]), version, wanted["register"])


@task
def finish(state: str) -> None:
    from stemloom.steps import finish as step

    step.finish(state)


def plan_work(pinned_data: str, params: str, model_name: str, gpus: int, trial: str = "") -> Work:
    from stemloom.steps import plan, prepare

    settings = plan.plan(pinned_data, params, model_name, trial)
    dataset = prepare.prepare(settings.prepare)
    return {
        "dataset": dataset,
        "networks": list_networks(dataset, json.loads(settings.jobs), gpus),
        "fit": settings.fit,
        "evaluate": settings.evaluate,
        "register": settings.register,
    }


def lane_count(networks: list[Network]) -> int:
    """The lanes for which `plan` has shared out the training time."""
    return max((network["settings"]["job"]["parallel"] for network in networks), default=1)


def fit_work(work: Work) -> Work:
    from stemloom.steps.list_shards import list_shards

    trained = [_stored(network["key"]) for network in work["networks"]]
    key = result_key("bundles", work["dataset"], trained, work["fit"])
    with scratch() as folder:
        dataset = unpack(work["dataset"], folder / "dataset")
        fitted = find_result(key)
        if fitted:
            report_cached("fit")
        else:
            from stemloom.steps import fit as step

            networks = _unpack_all(trained, folder / "networks")
            output = folder / "fitted"
            step.fit(dataset, networks, work["fit"], output / "bundle", output / "search.json")
            fitted = keep_result(key, output)
        shards = []
        for settings in list_shards(dataset, work["evaluate"]):
            inputs = {"dataset": work["dataset"], "fitted": fitted, "settings": settings}
            shards.append(inputs | {"key": result_key("scores", inputs)})
    return work | {"trained": trained, "fitted": fitted, "shards": shards}


def unscored(shards: list[dict[str, str]]) -> list[dict[str, str]]:
    """Those that the store lacks. The others are reported as cached."""
    from stemloom.evaluation.shards import Shard

    missing = []
    for shard in shards:
        if find_result(shard["key"]):
            report_cached(Shard.model_validate_json(shard["settings"]).label)
        else:
            missing.append(shard)
    return missing


def score_shard(shard: dict[str, str]) -> None:
    from stemloom.steps import evaluate as step

    with scratch() as folder:
        dataset = unpack(shard["dataset"], folder / "dataset")
        fitted = unpack_result(shard["fitted"], folder / "fitted")
        step.evaluate(dataset, fitted / "bundle", shard["settings"], folder / "scores")
        keep_result(shard["key"], folder / "scores")


def register_work(
    work: Work, bundle: Path, scores: Path, report: Path
) -> tuple[int, dict[str, float]]:
    from stemloom.steps import register as step
    from stemloom.steps.join_shards import join_shards

    with scratch() as folder:
        dataset = unpack(work["dataset"], folder / "dataset")
        networks = _unpack_all(work["trained"], folder / "networks")
        fitted = unpack_result(work["fitted"], folder / "fitted")
        parts = _unpack_all([_stored(shard["key"]) for shard in work["shards"]], folder / "parts")
        results = folder / "results"
        join_shards(dataset, parts, results)
        search = fitted / "search.json"
        registered = step.register(
            dataset, networks, fitted / "bundle", search, results, work["register"], report
        )
        shutil.move(fitted / "bundle", bundle)
        shutil.move(results, scores)
    return registered


def _stored(key: str) -> str:
    name = find_result(key)
    if not name:
        raise lost(key)
    return name


def _unpack_all(names: list[str], folder: Path) -> list[Path]:
    return [unpack_result(name, folder / str(number)) for number, name in enumerate(names)]
