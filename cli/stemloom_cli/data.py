"""stemloom data add|push|pull"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

data = Typer(no_args_is_help=True, help="Version datasets with DVC.", rich_markup_mode=None)

Targets = Annotated[
    list[str] | None, Argument(metavar="[DIR]...", help="Datasets.  [default: all that DVC tracks]")
]


@data.command()
def add(
    folder: Annotated[Path, Argument(metavar="DIR", help="The dataset.")],
    remote: Annotated[str | None, Option(help="Where push stores it: s3://BUCKET/PREFIX.")] = None,
) -> None:
    """Record a dataset's present content, setting up Git and DVC if need be."""
    from stemloom.data import dvc_store
    from stemloom.data.layouts import common_sources, find_tracks
    from stemloom.data.manifest import dataset_version, hash_track

    tracks = find_tracks(folder)
    common_sources(folder, tracks)
    pointer = dvc_store.add(folder, remote)
    version = dataset_version(tracks, [hash_track(track) for track in tracks])
    print(f"{folder}: {len(tracks)} tracks, version {version[:12]}, recorded in {pointer}.")
    print("Its files are staged in Git. Commit them, then run 'stemloom data push'.")


@data.command()
def push(targets: Targets = None) -> None:
    """Upload datasets to the remote."""
    from stemloom.data import dvc_store

    print(f"Uploaded {dvc_store.push(targets or [])} files.")


@data.command()
def pull(targets: Targets = None) -> None:
    """Download the datasets of the checked-out commit."""
    from stemloom.data import dvc_store

    dvc_store.pull(targets or [])
    print("The data is up to date.")
