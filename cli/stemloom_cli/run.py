"""stemloom run"""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from stemloom.tracking.names import DEFAULT_MODEL, check_model_name
from stemloom_cli import options


class Runner(StrEnum):
    subprocess = "subprocess"


def run(
    data: options.Data,
    recipe: options.Recipe = None,
    preset: options.Preset = None,
    params: options.ParamsFile = None,
    assignments: options.Assignments = None,
    train_seconds: options.TrainSeconds = None,
    name: options.ModelName = DEFAULT_MODEL,
    export: Annotated[Path | None, Option(help="Also copy the bundle to this folder.")] = None,
    runner: Annotated[Runner, Option(help="Where the steps run.")] = Runner.subprocess,
    as_json: options.AsJson = False,
) -> None:
    """Train, blend, filter, evaluate and register a model on this machine."""
    from stemloom.separation.bundle import check_export, export_bundle
    from stemloom_cli.display import print_json, say

    check_model_name(name)
    overrides = options.gather_overrides(params, recipe, preset, assignments, train_seconds)
    if export:
        options.check_writable(export)
        check_export(export)
    result, bundle = run_pipeline(data, overrides, name)
    if export:
        export_bundle(bundle, export)
    if as_json:
        print_json(result)
    else:
        print_result(result)
    say(
        f"\nRegistered models:/{name}/{result['version']}"
        + (f", and exported it to {export}" if export else "")
    )


def run_pipeline(data: str, overrides: dict[str, Any], name: str) -> tuple[dict[str, Any], Path]:
    from stemloom.data.origins import portable
    from stemloom.host import cores, require_ffmpeg
    from stemloom.models.devices import pick_device
    from stemloom.params.reading import merge
    from stemloom.params.resolve import resolve
    from stemloom_cli.display import StepDisplay
    from stemloom_pipelines.local import MAX_PARALLEL, run_locally

    params = resolve(overrides)
    pick_device(params.device)
    if params.evaluate.engine == "museval":
        require_ffmpeg("evaluate.engine: museval")
    parallel = min(params.train.parallel, MAX_PARALLEL, cores())
    text = json.dumps(merge(overrides, {"train": {"parallel": parallel}}))
    arguments = {"data": portable(data), "params": text, "model_name": name}
    display = StepDisplay()
    with display.bars:
        return run_locally(arguments, parallel, display)


def print_result(result: dict[str, Any]) -> None:
    from stemloom.evaluation.tables import SYNTHETIC_NOTICE, metric_rows, system_rows
    from stemloom_cli.display import print_table

    rows = system_rows(result["systems"], result["model"])
    print_table("Median SDR on test, in dB (* the registered model)", rows)
    print_table(f"{result['model']} on test, in dB", metric_rows(result))
    if result["synthetic"]:
        print(f"\n{SYNTHETIC_NOTICE}")
