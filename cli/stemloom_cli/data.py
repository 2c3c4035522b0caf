"""stemloom data check|add|push|pull|simulate"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from stemloom_cli.options import AsJson, check_writable

data = Typer(no_args_is_help=True, help="Check, build and version datasets.", rich_markup_mode=None)

Targets = Annotated[
    list[str] | None, Argument(metavar="[DIR]...", help="Datasets.  [default: all that DVC tracks]")
]


@data.command()
def check(
    dataset: Annotated[str, Argument(metavar="DIR", help="A folder, an s3:// prefix or demo.")],
    as_json: AsJson = False,
) -> None:
    """List all of a dataset's problems. The exit status is 1 if one of them is an error."""
    from stemloom.data.checking import check_dataset
    from stemloom.data.origins import locate
    from stemloom_cli.display import plain, print_json, progress_bar

    with progress_bar("check") as progress:
        tracks, problems = check_dataset(locate(dataset), progress)
    errors = sum(problem.level == "error" for problem in problems)
    if as_json:
        print_json({"tracks": tracks, "problems": [vars(problem) for problem in problems]})
    else:
        for problem in problems:
            print(plain(f"{problem.level}: {problem.text}"))
        print(f"{tracks} tracks: {errors} errors, {len(problems) - errors} warnings.")
    if errors:
        raise Exit(1)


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


@data.command()
def simulate(
    speech: Annotated[Path, Option(help="A folder of clean speech.")],
    noise: Annotated[Path, Option(help="A folder of noise or music.")],
    output: Annotated[Path, Option("--output", "-o", help="The new dataset.")],
    channels: Annotated[
        int, Option(min=1, max=8, help="Microphones in a room. With 1 there is no room.")
    ] = 6,
    ratio: Annotated[
        list[float] | None,
        Option(min=-60, max=60, help="Speech to noise, in dB. Repeatable.  [default: 0]"),
    ] = None,
    rate: Annotated[int, Option(min=8000, max=96000, help="The sample rate.")] = 16000,
    seed: Annotated[int, Option(min=0, help="Decides rooms, noise and missing splits.")] = 0,
) -> None:
    """Mix speech with noise, for a microphone array in simulated rooms or for one channel."""
    from stemloom.data import simulate as simulation
    from stemloom.data.layouts import SPLITS
    from stemloom_cli.display import progress_bar

    check_writable(output)
    with progress_bar("simulate") as progress:
        arguments = channels, ratio or [0.0], rate, seed, progress
        counts = simulation.simulate(speech, noise, output, *arguments)
    print(f"{output}: {', '.join(f'{counts[split]} {split}' for split in SPLITS)} tracks.")
