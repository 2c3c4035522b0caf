"""stemloom compile"""

from pathlib import Path
from typing import Annotated

from typer import Option


def compile(
    output: Annotated[Path, Option("--output", "-o", help="The folder for the YAML.")] = Path(),
    image: Annotated[
        str | None, Option(help="The steps' container image.  [default: stemloom:<version>]")
    ] = None,
) -> None:
    """Write the pipelines as YAML, to upload to a Kubeflow cluster."""
    from stemloom_pipelines.compiling import compile_pipelines

    for path in compile_pipelines(output, image):
        print(path)
