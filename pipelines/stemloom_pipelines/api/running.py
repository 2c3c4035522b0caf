"""stemloom.run"""

from pathlib import Path
from typing import Any

import pandas as pd

from stemloom.models.devices import pick_device
from stemloom.registry.teaching import with_unlabelled
from stemloom.registry.versions import fetch_bundle
from stemloom.separation.bundle import check_export, export_bundle
from stemloom.support.disk import check_writable
from stemloom.support.errors import UsageError, nearest
from stemloom.support.host import require_ffmpeg
from stemloom.tracking.client import check_server
from stemloom.tracking.names import DEFAULT_MODEL
from stemloom.tracking.outcomes import outcomes
from stemloom_pipelines import local
from stemloom_pipelines.api.common import (
    PathLike,
    Several,
    Values,
    as_list,
    as_path,
    as_values,
    frame_of,
)
from stemloom_pipelines.cluster.connection import use_connection
from stemloom_pipelines.display import StepDisplay, progress_bar
from stemloom_pipelines.display import note as print_note
from stemloom_pipelines.requests import Request, gather_overrides, training_request

_RUNNERS = ("subprocess", "docker")


def run(
    data: Several = None,
    *,
    sources: PathLike | None = None,
    exclude: PathLike | None = None,
    data_repo: str | None = None,
    data_rev: str | None = None,
    recipe: str | None = None,
    preset: str | None = None,
    start: Several = None,
    unlabelled: Several = None,
    params: PathLike | None = None,
    set: Values = None,
    train_seconds: float | None = None,
    sweep: Values = None,
    trials: int | None = None,
    name: str = DEFAULT_MODEL,
    promote: bool = False,
    note: str | None = None,
    export: PathLike | None = None,
    runner: str = "subprocess",
    image: str | None = None,
) -> pd.DataFrame:
    """Train, evaluate and register a model on this machine, as `stemloom run` does.

    `start` is its --from. The frame has a row for each source of each test track, or for each trial
    of a sweep, and the command's JSON as its `attrs`.
    """
    if runner not in _RUNNERS:
        raise UsageError(f"runner: '{runner}' is not valid. {nearest(runner, _RUNNERS)}")
    if image and runner != "docker":
        raise UsageError("--image is for containers. Add --runner docker.")
    if export and sweep and trials is None:
        raise UsageError("--export takes one model, and --sweep makes several. Leave one out.")
    use_connection()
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
    folder = as_path(export)
    check_writable(folder)
    if folder:
        check_export(folder)
    if unlabelled:
        songs = [Path(each).expanduser() for each in as_list(unlabelled)]
        with progress_bar("label") as progress:
            request.inputs["data"] = with_unlabelled(
                request.inputs["data"], songs, request.params, progress, print_note
            )
    if runner == "docker" and not image:
        from stemloom_components.base import IMAGE  # KFP is slow to import

        image = IMAGE
    results = run_request(request, image)
    if folder:
        export_bundle(fetch_bundle(f"models:/{name}/{results[0]['version']}"), folder)
    grid = request.pipeline == "sweep"
    return frame_of(results, {"trials": results} if grid else results[0], grid)


def run_request(request: Request, image: str | None = None) -> list[dict[str, Any]]:
    """The result of each model trained."""

    if not image:
        pick_device(request.params.device)
        if request.params.evaluate.engine == "museval":
            require_ffmpeg("evaluate.engine: museval")
    check_server()
    parallel = local.lanes(request.params.train.parallel, request.params.train.processes)
    display = StepDisplay()
    with display.bars:
        key = local.run_locally(
            request.pipeline, request.arguments(parallel), parallel, display, image
        )
    return display.with_gate(outcomes(key))
