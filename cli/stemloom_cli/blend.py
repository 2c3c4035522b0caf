"""stemloom blend"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stemloom.support.disk import check_writable
from stemloom.support.errors import UsageError
from stemloom_cli.options import AsJson, Overwrite, References, Sources
from stemloom_pipelines.requests import read_sources

Kind = StrEnum("Kind", ["auto", "none", "swf", "mwf", "em"])
_TITLES = {"tuning": "the tracks of the search", "held_out": "held-out tracks"}


def blend(
    folders: Annotated[
        list[Path], Argument(metavar="DIR...", help="Each separator's <track>/<source>.wav.")
    ],
    references: References,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write the blended stems here.")
    ] = None,
    sources: Sources = None,
    kind: Annotated[Kind, Option("--filter", help="The filter after the blend.")] = Kind.auto,
    per_source: Annotated[
        bool, Option("--per-source", help="Always give each source its own weights.")
    ] = False,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Search blending weights over other separators' stems, and filter the blend."""
    from stemloom.evaluation.folder_blend import blend_folders
    from stemloom.evaluation.scores import PAPER
    from stemloom.filters.stems import FilterSettings
    from stemloom.reporting.tables import PAPER_NOTICE, SYNTHETIC_NOTICE, format_db, format_filter
    from stemloom.separation.blending import BlendSettings
    from stemloom_pipelines.display import note, print_json, print_table, progress_bar

    places = [path.resolve() for path in [*folders, references, *filter(None, [output])]]
    if len(set(places)) < len(places):
        raise UsageError(
            "A folder is named twice among the estimates, the references and --output."
        )
    check_writable(output)
    weights, exponent = ("auto", "auto") if kind == "auto" else ("shared", 2)
    search = BlendSettings.model_validate({"weights": "per_source" if per_source else weights})
    settings = FilterSettings.model_validate({"kind": kind.value, "exponent": exponent})
    rules = read_sources(sources)
    with progress_bar("blend") as progress:
        record = blend_folders(
            folders, references, output, search, settings, overwrite, note, progress, rules
        )
    if as_json:
        print_json(record)
        return
    names = list(next(iter(record["weights"].values())))
    rows = [[name, *(f"{w:.3g}" for w in row.values())] for name, row in record["weights"].items()]
    print_table(f"Weights (filter {format_filter(record)})", [["folder", *names], *rows])
    for label, systems in record["scores"].items():
        rows = [["system", *names, "mean"]]
        for name, scores in systems.items():
            values = [*scores["sdr"].values(), scores["mean_sdr"]]
            rows.append([name, *map(format_db, values)])
        title = f"Median SDR in dB on {_TITLES[label]} ({len(record['tracks'][label])})"
        print_table(title, rows)
    if PAPER in record["scores"]["tuning"] and kind == "auto":
        print(PAPER_NOTICE)
    if record["synthetic"]:
        print(f"\n{SYNTHETIC_NOTICE}")
