"""stemloom run"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from stemloom.tracking.names import DEFAULT_MODEL
from stemloom_cli import options

Runner = StrEnum("Runner", ["subprocess", "docker"])


def run(
    data: options.Data = None,
    sources: options.Sources = None,
    exclude: options.Exclude = None,
    data_repo: options.DataRepo = None,
    data_rev: options.DataRev = None,
    recipe: options.Recipe = None,
    preset: options.Preset = None,
    start: options.Start = None,
    unlabelled: Annotated[
        list[Path] | None,
        Option(metavar="DIR", help="Also adapt the --from model to these songs without stems."),
    ] = None,
    params: options.ParamsFile = None,
    assignments: options.Assignments = None,
    train_seconds: options.TrainSeconds = None,
    sweep: options.Sweep = None,
    trials: options.Trials = None,
    name: options.ModelName = DEFAULT_MODEL,
    promote: options.Promote = False,
    note: options.NoteText = None,
    export: Annotated[Path | None, Option(help="Also copy the bundle to this folder.")] = None,
    runner: Annotated[Runner, Option(help="Where the steps run.")] = Runner.subprocess,
    image: options.Image = None,
    as_json: options.AsJson = False,
) -> None:
    """Train, blend, filter, evaluate and register a model on this machine."""
    import stemloom
    from stemloom_cli.results import print_results, say_what_is_registered
    from stemloom_pipelines.display import print_json

    record = stemloom.run(
        data,
        sources=sources,
        exclude=exclude,
        data_repo=data_repo,
        data_rev=data_rev,
        recipe=recipe,
        preset=preset,
        start=start,
        unlabelled=unlabelled,
        params=params,
        set=assignments,
        train_seconds=train_seconds,
        sweep=sweep,
        trials=trials,
        name=name,
        promote=promote,
        note=note,
        export=export,
        runner=runner,
        image=image,
    ).attrs
    grid = bool(sweep) and not trials
    results = record["trials"] if grid else [record]
    if as_json:
        print_json(record)
    else:
        print_results(results, grid)
    say_what_is_registered(results, export)
