"""stemloom submit"""

from typing import Annotated

from typer import Context, Option

from stemloom.support.errors import UsageError
from stemloom.tracking.names import DEFAULT_MODEL
from stemloom_cli import options
from stemloom_cli.runs import show_ending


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
    exclude: options.Exclude = None,
    data_repo: options.DataRepo = None,
    data_rev: options.DataRev = None,
    recipe: options.Recipe = None,
    preset: options.Preset = None,
    start: options.Start = None,
    params: options.ParamsFile = None,
    assignments: options.Assignments = None,
    train_seconds: options.TrainSeconds = None,
    sweep: options.Sweep = None,
    trials: options.Trials = None,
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
    only: options.Only = None,
    form: options.StemFormat = "wav",
    bit_depth: options.BitDepth = None,
    bit_rate: options.BitRate = None,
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
    import stemloom
    from stemloom_pipelines.display import print_json, say

    flags = options.given(context, "host", "token", "experiment", "parallel_trials")
    if job and flags:
        raise UsageError(f"{flags[0]} is for Kubeflow, and --job does without. Leave one out.")
    if not wait:
        options.refuse_unused(context, "--wait", "timeout")
    if not sweep:
        options.refuse_unused(context, "--sweep", "parallel_trials")
    if not songs and not output:
        options.refuse_unused(
            context, "--songs", "model", "shards", "only", "form", "bit_depth", "bit_rate"
        )
    if model and options.given(context, "name"):
        raise UsageError("--model and --name both choose the model. Leave one out.")
    names = {"assignments": "set", "form": "format"}
    arguments = {names.get(key, key): x for key, x in context.params.items() if key != "as_json"}
    if wait:
        show_ending(lambda: stemloom.submit(**arguments).attrs, as_json)
        return
    record = stemloom.submit(**arguments).attrs
    if as_json:
        print_json(record)
    elif not cron:
        say(f"Follow it with 'stemloom runs follow {record['id']}'.")
