"""stemloom run"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from stemloom.support.errors import UsageError
from stemloom.tracking.names import DEFAULT_MODEL
from stemloom_cli import options
from stemloom_cli.requests import Request, gather_overrides, training_request

Runner = StrEnum("Runner", ["subprocess", "docker"])


def run(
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
    export: Annotated[Path | None, Option(help="Also copy the bundle to this folder.")] = None,
    runner: Annotated[Runner, Option(help="Where the steps run.")] = Runner.subprocess,
    image: options.Image = None,
    as_json: options.AsJson = False,
) -> None:
    """Train, blend, filter, evaluate and register a model on this machine."""
    from stemloom.registry.versions import fetch_bundle
    from stemloom.separation.bundle import check_export, export_bundle
    from stemloom_cli.display import print_json
    from stemloom_cli.results import print_results, say_what_is_registered
    from stemloom_components.base import IMAGE

    if image and runner != "docker":
        raise UsageError("--image is for containers. Add --runner docker.")
    if export and sweep:
        raise UsageError("--export takes one model, and --sweep makes several. Leave one out.")
    overrides = gather_overrides(
        params, recipe, preset, assignments, train_seconds, start, sources, note
    )
    request = training_request(overrides, name, data, data_repo, data_rev, sweep, promote)
    options.check_writable(export)
    if export:
        check_export(export)
    results = run_request(request, (image or IMAGE) if runner == "docker" else None)
    if export:
        export_bundle(fetch_bundle(f"models:/{name}/{results[0]['version']}"), export)
    if as_json:
        print_json({"trials": results} if sweep else results[0])
    else:
        print_results(results, bool(sweep))
    say_what_is_registered(results, export)


def run_request(request: Request, image: str | None = None) -> list[dict[str, Any]]:
    """The result of each model trained."""
    from stemloom.models.devices import pick_device
    from stemloom.support.host import require_ffmpeg
    from stemloom.tracking.client import check_server
    from stemloom.tracking.outcomes import outcomes
    from stemloom_cli.display import StepDisplay
    from stemloom_pipelines.local import lanes, run_locally

    if not image:
        pick_device(request.params.device)
        if request.params.evaluate.engine == "museval":
            require_ffmpeg("evaluate.engine: museval")
    check_server()
    parallel = lanes(request.params.train.parallel, request.params.train.processes)
    display = StepDisplay()
    with display.bars:
        key = run_locally(request.pipeline, request.arguments(parallel), parallel, display, image)
    return display.with_gate(outcomes(key))
