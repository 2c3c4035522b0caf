"""stemloom runs"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Typer

from stemloom.support.errors import StemloomError, UsageError
from stemloom_cli import options

if TYPE_CHECKING:
    from stemloom_pipelines.cluster.runs import Run, Runner

runs = Typer(rich_markup_mode=None)

RunId = Annotated[str, Argument(metavar="ID", help="The run's id, or a part of it.")]
_STATES = {"ENABLED": "scheduled", "DISABLED": "paused", "CANCELED": "cancelled", None: "pending"}


@runs.callback(invoke_without_command=True)
def _list(
    context: Context,
    host: options.Host = None,
    namespace: options.Namespace = None,
    token: options.Token = None,
    experiment: options.Experiment = "stemloom",
    as_json: options.AsJson = False,
) -> None:
    """List, follow and cancel runs on the cluster, recurring ones too."""
    from stemloom_pipelines.cluster.runs import close_in_mlflow
    from stemloom_pipelines.display import note, print_json, print_table, say

    if context.invoked_subcommand:
        return
    found = sorted((run for _, run in _all_runs(context)), key=lambda run: run.created)[::-1]
    try:
        close_in_mlflow(found)
    except StemloomError as error:
        note(str(error))
    if as_json:
        print_json({"runs": [run._asdict() for run in found]})
    elif found:
        rows = [["id", "pipeline", "state", "created", "schedule"]]
        for run in found:
            state = _STATES.get(run.state, str(run.state).lower())
            rows.append([run.id, run.pipeline, state, run.created, run.schedule or ""])
        print_table("Runs, newest first", rows, numbers=False)
    else:
        say("There are no runs. Start one with 'stemloom submit'.")


@runs.command()
def follow(
    context: Context,
    run_id: RunId,
    timeout: options.Timeout = None,
    as_json: options.AsJson = False,
) -> None:
    """Show a run's steps from its start, and then its scores or its error."""
    from stemloom_pipelines.api import submitting

    runner, run = _find(context, run_id, recurring=False)
    show_ending(lambda: submitting.follow(runner, {"id": run.id, "url": run.url}, timeout), as_json)


@runs.command()
def cancel(context: Context, run_id: RunId) -> None:
    """Stop a run. Its finished networks and its checkpoints are kept."""
    from stemloom_pipelines.cluster import runs
    from stemloom_pipelines.display import note

    runner, run = _find(context, run_id, recurring=False)
    if not runs.cancel(runner, run):
        note("No MLflow server is known, so the run may stay open there. Connect, and repeat this.")
    print(f"{run.id} {'had ended' if run.state in runs.ENDED else 'is cancelled'}.")


@runs.command()
def pause(context: Context, run_id: RunId) -> None:
    """Let a recurring run start no more runs."""
    runner, run = _find(context, run_id, recurring=True)
    runner.enable(run, False)
    print(f"{run.id} is paused.")


@runs.command()
def resume(context: Context, run_id: RunId) -> None:
    """Let a paused recurring run go on."""
    runner, run = _find(context, run_id, recurring=True)
    runner.enable(run, True)
    print(f"{run.id} is scheduled again.")


@runs.command()
def remove(context: Context, run_id: RunId) -> None:
    """Delete a recurring run, or a run and its pods. MLflow keeps its runs and models."""
    from stemloom_pipelines.cluster import runs

    runner, run = _find(context, run_id, recurring=None)
    if not run.schedule:
        runs.cancel(runner, run)
    runner.remove(run)
    print(f"{run.id} is removed.")


def show_ending(waiting: Callable[[], dict[str, Any]], as_json: bool) -> None:
    """Print a run's record or its scores. With --json, a failed run has its record too."""
    from stemloom_cli.results import print_results, say_what_is_registered
    from stemloom_pipelines.api.submitting import RunError
    from stemloom_pipelines.display import print_json

    try:
        record = waiting()
    except RunError as error:
        if as_json:
            print_json(error.record)
        raise
    results = record["results"]
    if as_json:
        print_json(record)
    elif results:
        print_results(results, sweep=len(results) > 1)
    if results:
        say_what_is_registered(results)


def _all_runs(context: Context) -> list[tuple["Runner", "Run"]]:
    """Jobs are left out only where a Kubeflow server is all that is known of the cluster."""
    from stemloom_pipelines.cluster.connection import connected_kubectl, is_connected
    from stemloom_pipelines.cluster.jobs import Jobs
    from stemloom_pipelines.cluster.kfp_client import Target
    from stemloom_pipelines.cluster.kubeflow import Server

    flags = context.params if "host" in context.params else context.parent.params  # type: ignore[union-attr]
    runners: list[Runner] = []
    if flags["host"]:
        target = Target(flags["host"], flags["experiment"], flags["namespace"], flags["token"])
        runners.append(Server(target))
    if is_connected() or not flags["host"]:
        runners.append(Jobs(connected_kubectl(flags["namespace"])))
    return [(runner, run) for runner in runners for run in runner.runs()]


def _find(context: Context, part: str, recurring: bool | None) -> tuple["Runner", "Run"]:
    known = _all_runs(context)
    found = [pair for pair in known if pair[1].id == part]
    found = found or [pair for pair in known if part in pair[1].id]
    if len(found) != 1:
        count = f"{len(found)} runs have" if found else "no run has"
        raise UsageError(f"{part}: {count} that in its id. 'stemloom runs' lists them.")
    runner, run = found[0]
    if recurring and not run.schedule:
        raise UsageError(f"{run.id}: is not a recurring run. 'stemloom runs cancel' stops it.")
    if recurring is False and run.schedule:
        raise UsageError(f"{run.id}: is a recurring run. Use 'stemloom runs pause' or 'remove'.")
    return runner, run
