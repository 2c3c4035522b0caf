"""stemloom promote"""

from typing import Annotated

from typer import Argument

from stemloom.tracking.names import DEFAULT_MODEL
from stemloom_cli.options import ModelName


def promote(
    version: Annotated[int | None, Argument(help="The version.  [default: the newest]")] = None,
    name: ModelName = DEFAULT_MODEL,
) -> None:
    """Make a registered version the production model."""
    from stemloom.tracking import registry

    number = registry.promote(name, version)
    print(f"models:/{name}@{registry.PRODUCTION} is now version {number}.")
