"""stemloom restore"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stemloom.support.disk import check_writable
from stemloom_cli.options import MovedData
from stemloom_pipelines.requests import data_origin


def restore(
    model: Annotated[str, Argument(help="models:/NAME@ALIAS or models:/NAME/VERSION.")],
    output: Annotated[Path, Option("--output", "-o", help="A new folder.")],
    data: MovedData = None,
) -> None:
    """Get back the exact data, parameters and code that made a registered model."""
    from stemloom.registry import restoring
    from stemloom_pipelines.display import note

    check_writable(output)
    copy = data_origin(data) if data else None
    for name in restoring.restore(model, output, copy, note):
        print(output / name)
