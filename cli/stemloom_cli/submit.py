"""stemloom submit"""

import os
from contextlib import suppress
from typing import Annotated

from typer import Context, Option

from stemloom.support.errors import OutageError, UsageError
from stemloom.tracking.names import DEFAULT_MODEL, PRODUCTION, check_model_name, parse_model_uri
from stemloom_cli import options
from stemloom_cli.requests import Request, cluster_of, gather_overrides, training_request
from stemloom_cli.runs import follow_run


def submit(
    context: Context,
    host: options.Host = None,
    job: Annotated[
        bool, Option("--job", help="Run all steps in one pod, as a Job. It needs no Kubeflow.")
    ] = False,
    namespace: options.Namespace = None,
    token: options.Token = None,
    experiment: options.Experiment = "stemloom",
    wait: Annotated[bool, Option("--wait", help="Follow the run, and fail if it does.")] = False,
    timeout: options.Timeout = None,
    cron: Annotated[str | None, Option(help="Run on this schedule, such as '0 3 * * 1'.")] = None,
    data: options.Data = None,
    sources: options.Sources = None,
    data_repo: options.DataRepo = None,
    data_rev: options.DataRev = None,
    recipe: options.Recipe = None,
    preset: options.Preset = None,
    start: options.Start = None,
    params: options.ParamsFile = None,
    assignments: options.Assignments = None,
    train_seconds: options.TrainSeconds = None,
    sweep: options.Sweep = None,
    name: options.ModelName = DEFAULT_MODEL,
    promote: options.Promote = False,
    note: options.NoteText = None,
    songs: Annotated[str | None, Option(help="Do not train: separate this s3:// prefix.")] = None,
    output: Annotated[
        str | None, Option("--output", "-o", help="The s3:// prefix for stems.")
    ] = None,
    model: Annotated[
        str | None,
        Option(help="The model that separates --songs.  [default: models:/NAME@production]"),
    ] = None,
    shards: Annotated[int, Option(min=1, help="Tasks that share --songs.")] = 4,
    image: options.TaskImage = None,
    cpu: options.Cpu = 2,
    memory: options.Memory = "8Gi",
    gpus: options.Gpus = 0,
    tolerate: options.Tolerate = None,
    scratch: options.Scratch = "40Gi",
    shared_volume: options.SharedVolume = None,
    parallel_trials: options.ParallelTrials = 4,
    as_json: options.AsJson = False,
) -> None:
    """Start training, a sweep or a batch of separations on a cluster."""
    from stemloom_cli.display import print_json, say
    from stemloom_pipelines.cluster.connection import connected_kubectl
    from stemloom_pipelines.cluster.jobs import Jobs
    from stemloom_pipelines.cluster.kfp_client import Target
    from stemloom_pipelines.cluster.kubeflow import Server, cron_fields
    from stemloom_pipelines.local import lanes

    flags = options.given(context, "host", "token", "experiment", "parallel_trials")
    if job and flags:
        raise UsageError(f"{flags[0]} is for Kubeflow, and --job does without. Leave one out.")
    if not job and not host:
        raise UsageError(
            "No Kubeflow server is known. Run 'stemloom cluster connect', or give --host or --job."
        )
    if cron and wait:
        raise UsageError("--wait needs a single run, and --cron has no end. Leave one out.")
    if not wait:
        options.refuse_unused(context, "--wait", "timeout")
    if not sweep:
        options.refuse_unused(context, "--sweep", "parallel_trials")
    if cron:
        cron_fields(cron)
    if songs or output:
        training = [recipe, preset, start, params, assignments, train_seconds, sweep, promote]
        if any([data, sources, data_repo, data_rev, note, *training]):
            raise UsageError("--songs separates and does not train. Leave out the training flags.")
        if model and options.given(context, "name"):
            raise UsageError("--model and --name both choose the model. Leave one out.")
        check_model_name(name)
        if not (songs and output and songs.startswith("s3://") and output.startswith("s3://")):
            raise UsageError("--songs and --output each need an s3://BUCKET/PREFIX.")
        model = model or f"models:/{name}@{PRODUCTION}"
        parse_model_uri(model)
        if not cron:
            _look_for_songs(songs, output)
        arguments = {"songs": songs, "output": output, "model": model, "shards": shards}
        pipeline = "separation"
        cluster = cluster_of(context, parallel=1 if job else 0)
    else:
        options.refuse_unused(context, "--songs", "model", "shards")
        overrides = gather_overrides(
            params, recipe, preset, assignments, train_seconds, start, sources, note
        )
        request = training_request(overrides, name, data, data_repo, data_rev, sweep, promote)
        _check_for_cluster(request, gpus)
        pipeline = request.pipeline
        parallel = request.params.train.parallel
        if job:  # all in one pod
            parallel = 1 if gpus else lanes(parallel, request.params.train.processes, cpu)
        arguments = request.arguments(parallel)
        on_gpu = _gains_from_gpu(request)
        cluster = cluster_of(context, parallel=parallel or 0, scores_on_gpu=on_gpu)
    runner: Jobs | Server
    if job:
        runner = Jobs(connected_kubectl(namespace))
    else:
        runner = Server(Target(str(host), experiment, namespace, token))
    started = runner.start(pipeline, cluster, arguments, cron)
    verb = "Scheduled" if cron else "Started"
    say(f"{verb} the {pipeline} pipeline in {cluster.image}: {started['url'] or started['id']}")
    if wait:
        follow_run(runner, started, timeout, as_json)
    elif as_json:
        print_json(started | {"state": None})
    elif not cron:
        say(f"Follow it with 'stemloom runs follow {started['id']}'.")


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
