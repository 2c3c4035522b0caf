"""stemloom promote"""

from typing import Annotated

from typer import Argument, Option

from stemloom.support.errors import StemloomError
from stemloom.tracking.names import DEFAULT_MODEL, PRODUCTION
from stemloom_cli import options
from stemloom_pipelines.requests import data_origin, gather_overrides


def promote(
    version: Annotated[int | None, Argument(help="The version.  [default: the newest]")] = None,
    name: options.OnlyModel = None,
    note: options.NoteText = None,
    force: Annotated[bool, Option("--force", help="Override the gate, on the record.")] = False,
    params: options.ParamsFile = None,
    assignments: options.Assignments = None,
    data: options.MovedData = None,
    tags: options.Tags = None,
    as_json: options.AsJson = False,
) -> None:
    """Make a version the production model, if it passes the gate."""
    from stemloom.datasets.slices import read_slices
    from stemloom.params.resolve import resolve
    from stemloom.registry import promotion
    from stemloom.registry.versions import find_version, only_model, read_manifest
    from stemloom.tracking.client import connect_to_read
    from stemloom_pipelines import display
    from stemloom_pipelines.display import print_json, say, warn

    # The gate has no use for the model that the file fine-tunes, which may be gone.
    assignments = [*(assignments or []), "start.model=null"]
    chosen = resolve(gather_overrides(params, assignments=assignments))
    client = connect_to_read(name or DEFAULT_MODEL)
    name = name or only_model(client)
    slices = None
    if tags:
        tracks = read_manifest(client, find_version(client, name, version)).tracks
        valid = [track.name for track in tracks if track.split == "valid"]
        slices = read_slices(tags, valid, display.note, [track.name for track in tracks])
    copy = data_origin(data) if data else None
    record = promotion.promote(
        name, version, chosen.gate, copy, force, note=note, focus=chosen.focus, slices=slices
    )
    for reason in record["reasons"]:
        say(reason)
    for warning in record["warnings"]:
        warn(warning)
    if as_json:
        print_json(record)
    if record["decision"] == "refused":
        stays = f", so version {record['champion']} stays in production" * bool(record["champion"])
        raise StemloomError(
            f"The gate refuses version {record['version']}{stays}. --force overrides it."
        )
    if not as_json:
        states = {"passed": "now", "forced": "now, by force,", "unchanged": "already"}
        state = states[record["decision"]]
        print(f"models:/{name}@{PRODUCTION} is {state} version {record['version']}.")
