"""stemloom data check|audit|add|push|pull|label|simulate"""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from stemloom.support.disk import check_writable
from stemloom.support.errors import StemloomError, UsageError
from stemloom_cli.options import AsJson, Device, Model, ParamsFile, Sources
from stemloom_pipelines.requests import data_params

if TYPE_CHECKING:
    from stemloom.datasets.splits import SplitSettings
    from stemloom.datasets.survey import Survey

data = Typer(no_args_is_help=True, help="Check, build and version datasets.", rich_markup_mode=None)

Targets = Annotated[
    list[str] | None, Argument(metavar="[DIR]...", help="Datasets.  [default: all that DVC tracks]")
]


@data.command()
def check(
    datasets: Annotated[
        list[str], Argument(metavar="DIR...", help="Folders, zip files, s3:// prefixes or demo.")
    ],
    sources: Sources = None,
    params: ParamsFile = None,
    as_json: AsJson = False,
) -> None:
    """Say how datasets are understood, and list their problems. An error gives exit status 1."""
    from stemloom.datasets.checks import check_dataset, in_words
    from stemloom.datasets.placements import placed_in_words
    from stemloom.datasets.survey import Survey
    from stemloom.store.dataset_files import open_files
    from stemloom.store.origins import join_origins
    from stemloom_pipelines.display import plain, print_json, progress_bar

    rules, split = data_params(params, sources)
    with open_files(join_origins(datasets, rules)) as files, progress_bar("check") as progress:
        survey = Survey(files, None, lambda fraction: progress(fraction / 4))
        recorded = _recorded_splits(survey, split)
        facts, problems = check_dataset(
            survey, split, lambda f: progress(0.25 + 0.75 * f), recorded
        )
    tracks = sum(each["tracks"] for each in facts["datasets"])
    errors = sum(problem.level == "error" for problem in problems)
    if as_json:
        listed = [
            {"level": p.level, "kind": p.kind, "text": p.text, "files": p.files} for p in problems
        ]
        print_json(facts | {"tracks": tracks, "problems": listed})
    else:
        print(plain("\n".join([*in_words(facts), *placed_in_words(facts)])))
        for problem in problems:
            print(plain("\n    ".join([f"{problem.level}: {problem.text}", *problem.files[1:]])))
        print(f"{tracks} tracks: {errors} errors, {len(problems) - errors} warnings.")
    if errors:
        raise Exit(1)


@data.command()
def audit(
    datasets: Annotated[list[str], Option("--data", metavar="DIR", help="A dataset. Repeatable.")],
    model: Model,
    output: Annotated[
        Path, Option("--output", "-o", help="The folder for the exclusions and passages.")
    ] = Path("audit"),
    sources: Sources = None,
    params: ParamsFile = None,
    device: Device = "auto",
    as_json: AsJson = False,
) -> None:
    """Rank the stems that may be mislabelled or hold bleed, and write exclusions for a run."""
    from stemloom.datasets.splits import assign_splits
    from stemloom.datasets.survey import Survey, dataset_version
    from stemloom.reporting.tables import format_time
    from stemloom.serving.separator import Separator
    from stemloom.steps import audit as step
    from stemloom.store.dataset_files import open_files
    from stemloom.store.origins import join_origins
    from stemloom_pipelines.display import note, print_json, print_table, progress_bar, say

    check_writable(output)
    step.check_output(output)
    rules, split = data_params(params, sources)
    separator = Separator.load(model, device)
    with open_files(join_origins(datasets, rules)) as files, progress_bar("audit") as progress:
        survey = Survey(files, None).accepted()
        tracks = survey.tracks
        with suppress(StemloomError):  # data that no run could use alone keeps its own splits
            tracks, _ = assign_splits(tracks, split, _recorded_splits(survey, split))
        rows = step.audit(survey, tracks, separator.separate, separator.sources, progress, note)
        facts = {"model": separator.version, "data_version": dataset_version(survey)}
        step.write_audit(output, survey, tracks, rows, facts)
    exclusions = output / step.EXCLUSIONS_NAME
    if as_json:
        print_json(facts | {"exclusions": str(exclusions), "stems": rows})
    else:
        table = [["", "track", "stem", "split", "suspicion", "at", "reason"]]
        for number, row in enumerate((row for row in rows if row["passage"]), 1):
            place = [f"{number}{' x' * row['excluded']}", row["track"], row["source"], row["split"]]
            table.append(
                [*place, f"{row['suspicion']:.2f}", format_time(int(row["start"])), row["reason"]]
            )
        print_table(f"The most suspect of {len(rows)} stems (x: excluded)", table, numbers=False)
    count = sum(row["excluded"] for row in rows)
    say(f"\nThe passages are in {output}. {exclusions} lists {count} training stems.")
    if count:
        say(f"Delete any row that is wrong, and then use 'stemloom run --exclude {exclusions}'.")


def _recorded_splits(survey: "Survey", split: "SplitSettings") -> dict[str, str]:
    """Where a run would keep the tracks that earlier runs have had."""
    from stemloom.datasets.splits import missing_splits
    from stemloom.tracking.names import has_records
    from stemloom_pipelines.display import note

    if not has_records() or not missing_splits(survey.tracks):
        return {}
    from stemloom.tracking.client import check_server  # MLflow is slow to import
    from stemloom.tracking.history import recorded_splits

    try:
        check_server()
        return recorded_splits(survey, split)
    except StemloomError as error:
        note(f"The splits of earlier runs are not known, so a run's may differ. {error}")
        return {}


@data.command()
def add(
    folder: Annotated[Path, Argument(metavar="DIR", help="The dataset.")],
    remote: Annotated[str | None, Option(help="Where push stores it: s3://BUCKET/PREFIX.")] = None,
) -> None:
    """Record a dataset's present content, setting up Git and DVC if need be."""
    from stemloom.datasets.survey import Survey, dataset_version
    from stemloom.store import dvc_repo
    from stemloom.store.dataset_files import open_files
    from stemloom.store.origins import join_origins

    rules, _ = data_params(None, None)
    with open_files(join_origins([str(folder)], rules)) as files:
        survey = Survey(files, None).accepted()
    pointer = dvc_repo.add(folder, remote)
    version = dataset_version(survey)[:12]
    print(f"{folder}: {len(survey.tracks)} tracks, version {version}, recorded in {pointer}.")
    print("Its files are staged in Git. Commit them, then run 'stemloom data push'.")


@data.command()
def push(targets: Targets = None) -> None:
    """Upload datasets to the remote."""
    from stemloom.store import dvc_repo

    print(f"Uploaded {dvc_repo.push(targets or [])} files.")


@data.command()
def pull(targets: Targets = None) -> None:
    """Download the datasets of the checked-out commit."""
    from stemloom.store import dvc_repo

    dvc_repo.pull(targets or [])
    print("The data is up to date.")


@data.command()
def label(
    songs: Annotated[list[Path], Argument(metavar="SONGS...", help="Audio files or folders.")],
    model: Model,
    output: Annotated[Path, Option("--output", "-o", help="The dataset to make or add to.")],
    device: Device = "auto",
) -> None:
    """Make training tracks of songs, with a model's stems. They are never used for scores."""
    from stemloom.separation.labelling import LabelledFolder, songs_to_label
    from stemloom.serving.separator import Separator, bundle_folder
    from stemloom_pipelines.display import note, progress_bar, say

    check_writable(output)
    named = songs_to_label(songs, output, note)
    bundle = bundle_folder(model)
    tracks = LabelledFolder(output, bundle, model)
    separator = Separator.load(bundle, device)
    made: list[bool] = []
    for count, (name, path) in enumerate(named.items(), 1):
        notes: list[str] = []
        try:
            with progress_bar(f"{count}/{len(named)} {name}") as progress:
                folder, new = tracks.add(separator, path, name, progress, notes.append)
        except StemloomError as error:  # the other songs are still labelled
            say(f"error: {error}")
        except OSError as error:
            say(f"error: {path}: cannot be labelled into {output} ({error.strerror}).")
        else:
            made.append(new)
            say(f"{path} -> {folder}" + ("" if new else " (already labelled)"))
            for text in notes:
                note(text)
    failed = len(named) - len(made)
    print(f"{sum(made)} songs labelled, {made.count(False)} already done, {failed} failed.")
    if failed:
        raise Exit(1)


@data.command()
def simulate(
    speech: Annotated[Path, Option(help="A folder of clean speech.")],
    output: Annotated[Path, Option("--output", "-o", help="The new dataset.")],
    noise: Annotated[Path | None, Option(help="A folder of noise or music.")] = None,
    speakers: Annotated[int, Option(min=1, max=8, help="People who talk at once.")] = 1,
    channels: Annotated[
        int | None,
        Option(
            min=1,
            max=8,
            help="Microphones in a room. With 1 there is no room.  [default: 6; 1 for speakers]",
        ),
    ] = None,
    ratio: Annotated[
        list[float] | None,
        Option(min=-60, max=60, help="Speech to noise, in dB. Repeatable.  [default: 0]"),
    ] = None,
    rate: Annotated[int, Option(min=8000, max=96000, help="The sample rate.")] = 16000,
    seed: Annotated[int, Option(min=0, help="Decides rooms, noise and missing splits.")] = 0,
) -> None:
    """Mix speech with noise, in simulated rooms or for one channel, or with other speakers."""
    from stemloom.datasets.layouts.folders import POOL
    from stemloom.datasets.tracks import SPLITS
    from stemloom.simulation import noisy_speech
    from stemloom.simulation.speakers import simulate_speakers
    from stemloom_pipelines.display import note, progress_bar

    if not noise and (speakers == 1 or ratio):
        raise UsageError("--noise is missing. Name a folder, or give --speakers 2 and no --ratio.")
    if speakers > 1 and (channels or 1) > 1:
        raise UsageError("--speakers are mixed in one channel. Leave --channels out.")
    check_writable(output)
    ratios = ratio or [0.0]
    with progress_bar("simulate") as progress:
        if noise and speakers == 1:
            counts = noisy_speech.simulate(
                speech, noise, output, channels or 6, ratios, rate, seed, progress, note
            )
        else:
            counts = simulate_speakers(
                speech, noise, output, speakers, ratios, rate, seed, progress
            )
    pool = f" Training also draws from a pool of {counts[POOL]} noises." if counts[POOL] else ""
    print(f"{output}: {', '.join(f'{counts[split]} {split}' for split in SPLITS)} tracks.{pool}")
