"""stemloom separate"""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from stemloom.support.disk import check_writable
from stemloom.support.errors import UsageError
from stemloom_cli import options

_PIPE = Path("-")


def separate(
    inputs: Annotated[
        list[Path],
        Argument(metavar="INPUT...", help="Audio or video files, folders, or - for a pipe."),
    ],
    model: options.Model,
    output: Annotated[
        Path | None,
        Option(
            "--output", "-o", help="The folder for the stems, or - to pipe one out as it comes."
        ),
    ] = None,
    keep_tree: Annotated[
        bool, Option("--keep-tree", help="Give each song the path that it has in its folder.")
    ] = False,
    only: options.Only = None,
    two_stems: Annotated[
        str | None, Option(metavar="SOURCE", help="Write this source, and the rest as no_SOURCE.")
    ] = None,
    form: options.StemFormat = "wav",
    bit_depth: options.BitDepth = None,
    bit_rate: options.BitRate = None,
    name_template: Annotated[
        str, Option(help="A stem's path below OUTPUT.")
    ] = "{track}/{source}.{ext}",
    start: Annotated[float, Option(help="Seconds to skip in each input.")] = 0.0,
    duration: Annotated[float | None, Option(help="Seconds to separate.  [default: all]")] = None,
    overwrite: options.Overwrite = False,
    device: options.Device = "auto",
    as_json: options.AsJson = False,
) -> None:
    """Separate audio files into OUTPUT/<name>/<source>.wav, skipping those that are done."""
    from stemloom.audio.stem_files import Format
    from stemloom.separation.files import Layout, Options
    from stemloom.separation.folder_catalogue import FolderCatalogue
    from stemloom.serving.pinning import pin_model
    from stemloom.support.host import map_large_arrays
    from stemloom_pipelines.display import note, print_json, progress_bar, say, warn

    layout = Layout(name_template)
    chosen = Format(form.lower(), bit_depth, bit_rate)
    wanted = Options(chosen, two_stems, start, duration, overwrite, only=tuple(only or ()))
    if not output and inputs != [_PIPE]:
        raise UsageError("--output is missing. Name a folder for the stems.")
    if not output or output == _PIPE:
        plain = wanted == Options(overwrite=overwrite, only=wanted.only) and layout == Layout()
        if inputs[1:] or keep_tree or as_json or not plain:
            raise UsageError("A pipe takes one input, and no option but --only and --device.")
        return _to_pipe(inputs[0], model, wanted.only, device)
    check_writable(output)
    map_large_arrays()
    catalogue = FolderCatalogue(pin_model(model, device), wanted, output, layout)
    tracks = catalogue.find(inputs, keep_tree, note, warn)
    outcomes = {}
    for outcome in catalogue.separate(tracks, progress_bar):
        outcomes[outcome.input] = outcome
        if outcome.error:
            say(f"error: {outcome.error}")
        elif outcome.status == "separated":
            say(f"{outcome.input} -> {Path(next(iter(outcome.outputs.values()))).parent}")
        for text in outcome.notes:
            note(text)
    statuses = [outcome.status for outcome in outcomes.values()]
    if "skipped" in statuses:
        say(f"{statuses.count('skipped')} of {len(tracks)} songs are skipped, as they are done.")
    if as_json:
        songs = [vars(outcomes[song]) for song in tracks.values()]
        print_json({"model": catalogue.model.version, "songs": songs})
    if "failed" in statuses:
        raise Exit(1)


def _to_pipe(path: Path, model: str, only: tuple[str, ...], device: str) -> None:
    from stemloom.serving.piping import separate_to_pipe
    from stemloom.serving.separator import Separator
    from stemloom_pipelines.display import note

    if sys.stdout.isatty():
        raise UsageError("A terminal cannot take audio. Pipe it on, or name a folder with -o.")
    try:
        separate_to_pipe(Separator.load(model, device), path, only, sys.stdout.buffer, note)
    except BrokenPipeError:  # the player has been closed, so Python must not flush at its exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
