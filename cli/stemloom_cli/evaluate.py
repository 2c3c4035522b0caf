"""stemloom evaluate"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from stemloom_cli.options import AsJson, References, Sources

Engine = StrEnum("Engine", ["stemloom", "museval"])


def evaluate(
    references: References,
    estimates: Annotated[Path, Option(help="A folder of stems, named by track and source.")],
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write museval JSON for each track here.")
    ] = None,
    sources: Sources = None,
    engine: Annotated[Engine, Option(help="Who computes BSS Eval.")] = Engine.stemloom,
    align: Annotated[
        bool, Option("--align", help="Remove any lag of the estimates first.")
    ] = False,
    recogniser: Annotated[
        str | None,
        Option(help="For word error rates: a speech recogniser's Hugging Face name or folder."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Score estimates against references with BSS Eval v4."""
    import stemloom
    from stemloom_cli.results import print_evaluation
    from stemloom_pipelines.display import print_json

    summary = stemloom.evaluate(
        references,
        estimates,
        output=output,
        sources=sources,
        engine=engine,
        align=align,
        recogniser=recogniser,
    ).attrs
    if as_json:
        print_json(summary)
    else:
        print_evaluation(summary)
