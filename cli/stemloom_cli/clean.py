"""stemloom clean"""

from contextlib import nullcontext
from typing import Annotated

from typer import Option

from stemloom_cli.options import AsJson


def clean(
    dry_run: Annotated[bool, Option("--dry-run", help="Show it, and delete nothing.")] = False,
    everything: Annotated[
        bool, Option("--all", help="Also delete cached networks and checkpoints.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Show what takes up disk space, and free what is safe to delete."""
    from stemloom.support.disk import format_size
    from stemloom.support.host import home
    from stemloom_pipelines.cleaning import holdings, shared_store
    from stemloom_pipelines.display import note, print_json, print_table
    from stemloom_pipelines.leftovers import no_runs

    with nullcontext() if dry_run or not home().is_dir() else no_runs():
        found = [(holding, holding.size) for holding in holdings(everything)]
        for holding, _ in found:
            if not (holding.kept or dry_run):
                holding.delete()
    store = shared_store()
    if store:
        note(f"{store} is left alone, as others may use it. Delete it when no run is under way.")
    freed = sum(size for holding, size in found if not holding.kept)
    if as_json:
        items = [{"name": h.name, "bytes": size, "kept": bool(h.kept)} for h, size in found]
        print_json({"freed": 0 if dry_run else freed, "items": items})
        return
    gone = "can be deleted" if dry_run else "deleted"
    rows = [
        [holding.name, format_size(size), f"kept, as {holding.kept}" if holding.kept else gone]
        for holding, size in found
        if size
    ]
    if rows:
        print_table(f"The state folder {home()}", [["content", "size", ""], *rows], numbers=False)
    print(f"\n{'It would free' if dry_run else 'Freed'} {format_size(freed)}.")
