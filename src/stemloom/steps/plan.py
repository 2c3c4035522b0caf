"""Check the parameters, open the MLflow run and give each later step its own settings.

A step's result is stored under its settings. They hold only what the result depends on, and `code`,
the version of the step's behaviour.
"""

import json
from typing import Any, NamedTuple

from stemloom.datasets.speakers import speakers_among
from stemloom.datasets.targets import lead_source, separated_sources
from stemloom.datasets.transcripts import spoken_source
from stemloom.datasets.vocabulary import is_synonym
from stemloom.evaluation.focus import counted
from stemloom.evaluation.tuning import is_searched
from stemloom.metrics.quality import has_pesq
from stemloom.metrics.recognition import folder_mark
from stemloom.models.registry import network_class
from stemloom.params.resolve import resolve
from stemloom.params.schema import Params
from stemloom.registry.inheritance import inherit
from stemloom.registry.parents import (
    learnt_by_parents,
    lineage_tags,
    scored_parents,
    starting_points,
)
from stemloom.support.behaviour import STEP_VERSIONS
from stemloom.support.events import note, step
from stemloom.support.handoff import as_argument
from stemloom.support.spelling import some
from stemloom.support.trees import Tree, flatten, parse_tree
from stemloom.tracking.description import aligned_params, run_name
from stemloom.tracking.names import check_model_name
from stemloom.tracking.outages import patiently
from stemloom.tracking.provenance import dataset_input, dataset_name
from stemloom.tracking.runs import TrackedRun
from stemloom.training.keys import job_key
from stemloom.training.settings import ALL_SOURCES, Job


class Plan(NamedTuple):
    prepare: str
    jobs: str
    fit: str
    evaluate: str
    register: str


def plan(pinned_data: str, params_text: str, model_name: str, trial: str = "") -> Plan:
    """A sweep's `trial` brings its own data, parameters, name and parent run."""
    with step("plan") as current:
        sweep = json.loads(trial or "{}")
        data = json.loads(sweep["data"] if sweep else pinned_data)
        overrides = sweep["params"] if sweep else parse_tree(params_text, "parameters")
        check_model_name(model_name)
        params, settings = patiently(lambda: plan_settings(overrides, data), note)
        run = patiently(lambda: _start_run(params, data, sweep), note)
        current.summary = f"{run.name}: {len(settings['jobs'])} networks, MLflow run {run.id[:8]}"
        # The data is on the run as a tag. In params.yaml it would tie the file to one machine.
        logged = params.model_dump(exclude={"data", "note"})
        settings["register"] = {"name": model_name, "run_id": run.id, "params": logged}
        settings["register"]["note"] = params.note
        if not params.focus and data["sources"] == ["noise", "speech"]:
            note("The noise counts as much as the speech. For a denoiser, add --set focus=speech.")
        for name, estimator in params.estimators.items():
            if (
                speakers_among(data["sources"])
                and not network_class(estimator.network.kind).permutes
            ):
                note(f"{name} learns the speakers in a fixed order. Try --recipe speakers.")
        return Plan(**{name: as_argument(value) for name, value in settings.items()})


def plan_settings(overrides: Tree, data: dict[str, Any]) -> tuple[Params, dict[str, Any]]:
    """The checked parameters, and the settings of the steps up to `evaluate`."""
    params = resolve(inherit(overrides))
    if params.start.models and params.target:  # the parent's, which the data may call otherwise
        alike = [name for name in data["sources"] if is_synonym(name, params.target)]
        target = alike[0] if len(alike) == 1 else params.target
        params = params.model_copy(update={"target": target})
    if params.focus:
        focus = counted(params.focus, separated_sources(data["sources"], params.target))
        params = params.model_copy(update={"focus": focus})
    jobs = plan_jobs(params, data["sources"])
    settings = step_settings(params, data, jobs)
    settings["prepare"]["needs"] = scratch_needs(params, jobs[0].parallel)
    settings["prepare"]["parents"] = [parent.data_version for parent in params.start.parents]
    return params, settings


def plan_jobs(params: Params, sources: list[str]) -> list[Job]:
    """One job per network, longest first, timed to end within `train.seconds`."""
    names = sorted(params.estimators, key=lambda name: -params.estimators[name].time_share)
    starts = starting_points(params, sources)
    sources = separated_sources(sources, params.target)
    pairs = [
        (name, source)
        for name in names
        for source in (starts[name].weights if name in starts else _trained(params, name, sources))
    ]
    lanes = [0.0] * min(params.train.parallel or len(pairs), len(pairs))
    for name, _ in pairs:
        lanes[lanes.index(min(lanes))] += params.estimators[name].time_share
    total = params.train.seconds
    jobs = [
        Job(
            member=name,
            source=source,
            **params.estimators[name].model_dump(exclude={"time_share"}),
            seed=params.seed,
            device=params.device,
            seconds=total and total * params.estimators[name].time_share / max(lanes),
            parallel=len(lanes),
            processes=params.train.processes,
        )
        for name, source in pairs
    ]
    return [starts[job.member].applied_to(job) if job.member in starts else job for job in jobs]


def _trained(params: Params, estimator: str, sources: list[str]) -> list[str]:
    """The sources for which an estimator has a network."""
    scope = network_class(params.estimators[estimator].network.kind).scope
    if scope == "pair" and len(sources) == 2:
        return [lead_source(sources, params.target)]
    return [ALL_SOURCES] if scope == "all" else sources


def step_settings(params: Params, data: dict[str, Any], jobs: list[Job]) -> dict[str, Any]:
    """The settings of the steps whose work is kept for later runs."""
    rates = [estimator.network.max_rate for estimator in params.estimators.values()]
    learnt = learnt_by_parents(params)
    unfitted = {"data", "sources", "note", "evaluate", "gate", "search"}
    focus = counted(params.focus, separated_sources(data["sources"], params.target))
    settings: dict[str, dict[str, Any]] = {
        "prepare": {
            "data": data["data"],
            "version": data["version"],
            "split": params.split.model_dump(),
            "target": params.target if len(data["sources"]) > 2 else None,
            "max_rates": rates,
            "recogniser": params.evaluate.recogniser,
            "learnt": learnt,
            "exclude": params.exclude,
        },
        "fit": {"params": params.model_dump(exclude=unfitted), "learnt": learnt},
        "evaluate": params.evaluate.model_dump()
        | {"device": params.device, "recogniser_files": folder_mark(params.evaluate.recogniser)}
        | {"focus": focus, "parents": scored_parents(params, data["sources"])}
        | ({"pesq": True} if has_pesq() and spoken_source(data["sources"], True) else {}),
    }
    for name, values in settings.items():
        values["code"] = f"{name} {STEP_VERSIONS[name]}"
    return {**settings, "jobs": [{"job": job.model_dump(), "code": job_key(job)} for job in jobs]}


def scratch_needs(params: Params, lanes: int) -> dict[str, Any]:
    """What `prepare` must know of the later steps to tell whether they will fit on the disk."""
    searching = is_searched(len(params.members), params.blend, params.filter)
    return {"members": len(params.estimators), "searching": searching, "lanes": lanes}


def data_tags(data: dict[str, Any]) -> dict[str, str]:
    synthetic = str(data["synthetic"]).lower()
    return {"data": data["data"], "data_version": data["version"], "synthetic": synthetic}


def _start_run(params: Params, data: dict[str, Any], sweep: dict[str, Any]) -> TrackedRun:
    name = sweep.get("name") or run_name(params, dataset_name(data["data"]))
    name += " (synthetic)" if data["synthetic"] else ""
    tags = data_tags(data) | lineage_tags(params) | ({"note": params.note} if params.note else {})
    run = TrackedRun.start_once(name, tags, sweep.get("sweep_run"), sweep.get("identity", ""))
    run.log_datasets([dataset_input(data)])
    logged = params.model_dump(exclude={"data", "sources", "note"})
    logged["exclude"] = some(map("/".join, params.exclude), 20)[:2000]
    if params.start.sources:  # as one value, since MLflow refuses many names as keys
        logged["start"]["sources"] = str(params.start.sources)
    run.log_params(flatten(logged) | aligned_params(params, data))
    return run
