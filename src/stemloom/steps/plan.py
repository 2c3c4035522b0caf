"""Check the parameters, open the MLflow run and give each later step its own settings.

A step's settings are its cache key. They hold only what its result depends on, and `code`, the
fingerprint of its code.
"""

import json
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from stemloom.params.reading import flatten, parse_tree
from stemloom.params.resolve import resolve
from stemloom.params.schema import Params
from stemloom.steps.events import emit, step
from stemloom.steps.fingerprints import code_tags, step_fingerprint
from stemloom.tracking.names import check_model_name
from stemloom.tracking.runs import TrackedRun
from stemloom.training.settings import Job


class Plan(NamedTuple):
    prepare: str
    jobs: str
    fit: str
    evaluate: str
    register: str


def plan(pinned_data: str, params_text: str, model_name: str) -> Plan:
    with step("plan") as current:
        data = json.loads(pinned_data)
        params = resolve(parse_tree(params_text, "parameters"))
        check_model_name(model_name)
        jobs = plan_jobs(params, data["sources"])
        run = _start_run(params, data)
        labels = ["prepare", *(f"train {job.label}" for job in jobs), "fit", "evaluate", "register"]
        emit("plan", labels=labels)
        current.summary = f"{len(jobs)} networks, MLflow run {run.id[:8]}"
        return _settings(params, data, jobs, model_name)


def plan_jobs(params: Params, sources: list[str]) -> list[Job]:
    """One job per member and source, longest first, timed to end within `train.seconds`."""
    members = sorted(params.members, key=lambda name: -params.estimators[name].time_share)
    pairs = [(name, source) for name in members for source in sources]
    lanes = [0.0] * min(params.train.parallel, len(pairs))
    for name, _ in pairs:
        lanes[lanes.index(min(lanes))] += params.estimators[name].time_share
    total = params.train.seconds
    return [
        Job(
            member=name,
            source=source,
            **params.estimators[name].model_dump(exclude={"time_share"}),
            seed=params.seed,
            device=params.device,
            seconds=total and total * params.estimators[name].time_share / max(lanes),
            parallel=len(lanes),
        )
        for name, source in pairs
    ]


def _settings(params: Params, data: dict[str, Any], jobs: list[Job], model_name: str) -> Plan:
    def keyed(step_name: str, **settings: Any) -> str:
        return json.dumps(settings | {"code": step_fingerprint(step_name)})

    tree = params.model_dump()
    rates = {estimator.network.max_rate for estimator in params.estimators.values()}
    code = step_fingerprint("train")
    return Plan(
        prepare=keyed(
            "prepare",
            data=data["data"],
            version=data["version"],
            split=tree["split"],
            max_rates=sorted(rate for rate in rates if rate),
        ),
        jobs=json.dumps([{"job": job.model_dump(), "code": code} for job in jobs]),
        fit=keyed("fit", params=params.model_dump(exclude={"evaluate"})),
        evaluate=keyed("evaluate", engine=params.evaluate.engine, device=params.device),
        register=json.dumps({"name": model_name, "params": tree}),
    )


def _start_run(params: Params, data: dict[str, Any]) -> TrackedRun:
    dataset = PurePosixPath(data["data"]).name + (" (synthetic)" if data["synthetic"] else "")
    tags = {
        "data": data["data"],
        "data_version": data["version"],
        "synthetic": str(data["synthetic"]).lower(),
    }
    run = TrackedRun.start(f"{params.recipe} {params.preset} on {dataset}", tags | code_tags())
    run.log_params(flatten(params.model_dump()))
    return run
