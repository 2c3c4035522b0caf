"""stemloom.submit"""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from stemloom.support.errors import OutageError, StemloomError, UsageError
from stemloom.tracking.names import DEFAULT_MODEL, PRODUCTION, check_model_name, parse_model_uri
from stemloom_pipelines.api.common import (
    PathLike,
    Record,
    Several,
    Values,
    as_list,
    as_path,
    as_values,
    frame_of,
)
from stemloom_pipelines.cluster.connection import connected_kubectl, use_connection
from stemloom_pipelines.cluster.jobs import Jobs
from stemloom_pipelines.cluster.kfp_client import Target
from stemloom_pipelines.cluster.kubeflow import Server, cron_fields
from stemloom_pipelines.cluster.runs import ENDED, Follower, Runner
from stemloom_pipelines.cluster.runs import wait as wait_for
from stemloom_pipelines.display import StepDisplay, say
from stemloom_pipelines.display import note as tell
from stemloom_pipelines.local import lanes
from stemloom_pipelines.requests import Request, cluster_of, gather_overrides, training_request


class RunError(StemloomError):
    """A run that has failed, or outlasted the wait. `record` has its id and its state."""

    def __init__(self, message: str, record: Record) -> None:
        super().__init__(message)
        self.record = record


def submit(
    data: Several = None,
    *,
    host: str | None = None,
    job: bool = False,
    namespace: str | None = None,
    token: str | None = None,
    experiment: str = "stemloom",
    wait: bool = False,
    timeout: float | None = None,
    cron: str | None = None,
    sources: PathLike | None = None,
    exclude: PathLike | None = None,
    data_repo: str | None = None,
    data_rev: str | None = None,
    recipe: str | None = None,
    preset: str | None = None,
    start: Several = None,
    params: PathLike | None = None,
    set: Values = None,
    train_seconds: float | None = None,
    sweep: Values = None,
    trials: int | None = None,
    name: str = DEFAULT_MODEL,
    promote: bool = False,
    note: str | None = None,
    songs: str | None = None,
    output: str | None = None,
    model: str | None = None,
    shards: int = 4,
    only: str | Sequence[str] | None = None,
    format: str = "wav",
    bit_depth: int | None = None,
    bit_rate: int | None = None,
    image: str | None = None,
    cpu: int = 2,
    memory: str = "8Gi",
    gpus: int = 0,
    tolerate: str | Sequence[str] | None = None,
    scratch: str = "40Gi",
    shared_volume: str | None = None,
    parallel_trials: int = 4,
) -> pd.DataFrame:
    """Start a training, a sweep or a batch on a cluster, as `stemloom submit` does.

    With `wait`, the frame has the scores, as that of `stemloom.run`. Without, it is empty. Its
    `attrs` are the command's JSON, with the run's `id` and `url`.
    """
    use_connection()
    host = host or os.environ.get("KF_PIPELINES_ENDPOINT")
    if not job and not host:
        raise UsageError(
            "No Kubeflow server is known. Run 'stemloom cluster connect', or give --host or --job."
        )
    if cron and wait:
        raise UsageError("--wait needs a single run, and --cron has no end. Leave one out.")
    if cron:
        cron_fields(cron)
    flags: dict[str, Any] = {"image": image or os.environ.get("STEMLOOM_IMAGE"), "job": job}
    flags |= {
        "namespace": namespace,
        "cpu": cpu,
        "memory": memory,
        "gpus": gpus,
        "scratch": scratch,
    }
    flags |= {"tolerate": as_list(tolerate), "shared_volume": shared_volume}
    flags["parallel_trials"] = parallel_trials
    if songs or output:
        training = [recipe, preset, start, params, set, train_seconds, sweep, trials, promote, note]
        if any([data, sources, exclude, data_repo, data_rev, *training]):
            raise UsageError("--songs separates and does not train. Leave out the training flags.")
        check_model_name(name)
        options = {"only": as_list(only), "bit_depth": bit_depth, "bit_rate": bit_rate}
        arguments = _batch(songs, output, model or f"models:/{name}@{PRODUCTION}", format, options)
        arguments["shards"] = shards
        if not cron:
            _look_for_songs(arguments["songs"], arguments["output"])
        pipeline = "separation"
        cluster = cluster_of(flags, parallel=1 if job else 0)
    else:
        overrides = gather_overrides(
            as_path(params),
            recipe,
            preset,
            as_values(set),
            train_seconds,
            as_list(start),
            as_path(sources),
            note,
            as_path(exclude),
        )
        request = training_request(
            overrides, name, as_list(data), data_repo, data_rev, as_values(sweep), promote, trials
        )
        _check_for_cluster(request, gpus)
        pipeline = request.pipeline
        parallel = request.params.train.parallel
        if job:  # all in one pod
            parallel = 1 if gpus else lanes(parallel, request.params.train.processes, cpu)
        arguments = request.arguments(parallel)
        cluster = cluster_of(flags, parallel=parallel or 0, scores_on_gpu=_gains_from_gpu(request))
    runner: Jobs | Server
    if job:
        runner = Jobs(connected_kubectl(namespace))
    else:
        token = token or os.environ.get("STEMLOOM_KFP_TOKEN")
        runner = Server(Target(str(host), experiment, namespace, token))
    started = runner.start(pipeline, cluster, arguments, cron)
    verb = "Scheduled" if cron else "Started"
    say(f"{verb} the {pipeline} pipeline in {cluster.image}: {started['url'] or started['id']}")
    record: Record = follow(runner, started, timeout) if wait else {**started, "state": None}
    return frame_of(record.get("results", []), record, grid=pipeline == "sweep")


def follow(runner: Runner, facts: Record, timeout: float | None) -> Record:
    """Show a run's steps until it ends. `facts` hold its `id` and `url`, and begin the record."""
    from stemloom.tracking.outages import patiently  # MLflow is slow to import
    from stemloom.tracking.outcomes import outcomes

    run_id = facts["id"]
    display = StepDisplay()
    follower = Follower(runner, run_id, display)
    with display.bars:
        run = wait_for(runner, run_id, say, timeout, follower)
    state = run and run.state
    record: Record = facts | {"state": state, "results": []}
    if not run or state not in ENDED:
        raise RunError(
            f"--timeout: the run has not ended after {timeout:g} s, and goes on.\n"
            f"Follow it with 'stemloom runs follow {run_id}'.",
            record,
        )
    if state != "SUCCEEDED":
        cause = follower.cause() or run.reason
        logs = f" Its logs are at {run.url}" if run.url else ""
        raise RunError(f"The run ended as {state}.{logs}" + (f"\n{cause}" if cause else ""), record)
    if follower.journal:
        record["results"] = display.with_gate(patiently(lambda: outcomes(run_id), tell))
    return record


def _batch(songs: str | None, output: str | None, model: str, form: str, options: Record) -> Record:
    """The pipeline's arguments, but for its shards."""
    if not (songs and output and songs.startswith("s3://") and output.startswith("s3://")):
        raise UsageError("--songs and --output each need an s3://BUCKET/PREFIX.")
    parse_model_uri(model)
    arguments = {"songs": songs, "output": output, "model": model}
    chosen = {key: value for key, value in options.items() if value}
    if form.lower() != "wav":
        chosen["format"] = form.lower()
    if chosen:
        from stemloom.steps.plan_shards import stem_options

        stem_options(chosen)
        arguments["options"] = json.dumps(chosen)
    return arguments


def _gains_from_gpu(request: Request) -> bool:
    """The other presets size Stemloom's own networks for two cores, which also score them."""
    from stemloom.models.waveform import WaveformSettings

    params = request.params
    on_waveforms = any(isinstance(e.network, WaveformSettings) for e in params.estimators.values())
    return on_waveforms or params.preset == "paper" or bool(params.start.models)


def _look_for_songs(songs: str, output: str) -> None:
    """The first task looks too, so this needs no more than a guess at how to reach S3."""
    from stemloom.steps.plan_shards import check_songs

    if os.environ.get("AWS_ENDPOINT_URL") and os.environ.get("AWS_ACCESS_KEY_ID"):
        with suppress(OutageError):
            check_songs(songs, output)


def _check_for_cluster(request: Request, gpus: int) -> None:
    from stemloom.store.origins import local_paths

    for path in local_paths(request.inputs["data"]):
        raise UsageError(
            f"{path}: a cluster cannot see this machine's disk. Give --data an s3:// prefix, or "
            "--data-repo the URL of a DVC repository."
        )
    for model in (m for m in request.params.start.models if not m.startswith("models:")):
        raise UsageError(
            f"{model}: a cluster cannot see this machine's disk. Give --from a models:/ URI."
        )
    if request.params.device == "cuda":
        raise UsageError("device: not every task gets a GPU. Use --gpus, and device: auto.")
    for member, estimator in request.params.estimators.items():
        estimator.training.check_batch(member, gpus or request.params.train.processes)
