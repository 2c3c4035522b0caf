"""stemloom promote"""

from typing import Annotated

from typer import Argument, Option

from stemloom.support.errors import StemloomError
from stemloom.tracking.names import DEFAULT_MODEL, PRODUCTION
from stemloom_cli import options
from stemloom_cli.requests import data_origin, gather_overrides


def promote(
    version: Annotated[int | None, Argument(help="The version.  [default: the newest]")] = None,
    name: options.ModelName = DEFAULT_MODEL,
    force: Annotated[bool, Option("--force", help="Override the gate, on the record.")] = False,
    params: options.ParamsFile = None,
    assignments: options.Assignments = None,
    data: options.MovedData = None,
    as_json: options.AsJson = False,
) -> None:
    """Make a version the production model, if it passes the gate."""
    from stemloom.params.resolve import resolve
    from stemloom.registry import promotion
    from stemloom.tracking.client import check_server
    from stemloom_cli.display import print_json, say, warn

    # The gate has no use for the model that the file fine-tunes, which may be gone.
    assignments = [*(assignments or []), "start.model=null"]
    gate = resolve(gather_overrides(params, assignments=assignments)).gate
    check_server()
    copy = data_origin(data) if data else None
    record = promotion.promote(name, version, gate, copy, force)
    for reason in record["reasons"]:
        say(reason)
    for warning in record["warnings"]:
        warn(warning)
    if as_json:
        print_json(record)
    if record["decision"] == "refused":
        raise StemloomError(
            f"The gate refuses version {record['version']}, so version {record['champion']} stays "
            "in production. --force overrides it."
        )
    if not as_json:
        states = {"passed": "now", "forced": "now, by force,", "unchanged": "already"}
        state = states[record["decision"]]
        print(f"models:/{name}@{PRODUCTION} is {state} version {record['version']}.")
