"""stemloom separate"""

import math
import os
from collections.abc import Callable
from itertools import groupby
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from stemloom.support.errors import StemloomError, UsageError
from stemloom_cli.options import Device, Model, Overwrite, check_writable


def separate(
    inputs: Annotated[
        list[Path],
        Argument(metavar="INPUT...", help="Audio or video files, folders, or - for a pipe."),
    ],
    model: Model,
    output: Annotated[Path, Option("--output", "-o", help="The folder for the stems.")],
    two_stems: Annotated[
        str | None, Option(metavar="SOURCE", help="Write this source, and the rest as no_SOURCE.")
    ] = None,
    form: Annotated[str, Option("--format", help="wav, flac or mp3.")] = "wav",
    bit_depth: Annotated[
        int | None, Option(help="16, 24 or 32, which is float.  [default: 32; for FLAC 24]")
    ] = None,
    name_template: Annotated[
        str, Option(help="A stem's path below OUTPUT.")
    ] = "{track}/{source}.{ext}",
    start: Annotated[float, Option(help="Seconds to skip in each input.")] = 0.0,
    duration: Annotated[float | None, Option(help="Seconds to separate.  [default: all]")] = None,
    overwrite: Overwrite = False,
    device: Device = "auto",
) -> None:
    """Separate audio files into OUTPUT/<name>/<source>.wav."""
    from stemloom.audio.batches import name_inputs
    from stemloom.audio.stem_files import Format
    from stemloom.separation.files import Layout, Options, is_short, separate_into
    from stemloom.serving.separator import Separator
    from stemloom.support.host import map_large_arrays
    from stemloom.support.parallel import side_by_side
    from stemloom_cli.display import note, progress_bar, say

    if not 0 <= start < math.inf or (duration is not None and not 0 < duration < math.inf):
        raise UsageError("--start must be zero or more seconds, and --duration more than zero.")
    layout = Layout(name_template)
    options = Options(Format(form.lower(), bit_depth), two_stems, start, duration, overwrite)
    check_writable(output)
    named = name_inputs(inputs, skip=output, note=note)
    map_large_arrays()
    separator = Separator.load(model, device)
    stems = options.stems(separator.sources)
    ext = options.form.name
    targets = {name: [layout.path(output, name, stem, ext) for stem in stems] for name in named}
    _check_targets([path for paths in targets.values() for path in paths], [*named.values()])
    numbers = {name: number for number, name in enumerate(named, 1)}
    done = set()

    def one(name: str, progress: Callable[[float], None] = lambda fraction: None) -> list[str]:
        """What there is to say about it. After an error, the other files are still separated."""
        path = named[name]
        folder = targets[name][0].parent
        notes = list[str]()
        try:
            gain = separate_into(separator, path, targets[name], options, progress, notes.append)
        except OSError as error:
            return [f"error: {folder}: cannot write the stems of {path} ({error.strerror})."]
        except StemloomError as error:
            return [f"error: {error}"]
        done.add(name)
        if gain < 1:
            decibels = 20 * math.log10(gain)
            notes.append(
                f"all its stems have a gain of {gain:.6f} ({decibels:.2f} dB), so none clips."
            )
        return [f"{path} -> {folder}", *(f"note: {text}" for text in notes)]

    def with_bar(name: str) -> list[str]:
        with progress_bar(f"{numbers[name]}/{len(named)} {name}") as progress:
            return one(name, progress)

    for short, names in groupby(named, lambda name: len(named) > 1 and is_short(named[name])):
        for lines in side_by_side(one, names) if short else map(with_bar, names):
            for line in lines:
                say(line)
    if len(done) < len(named):
        raise Exit(1)


def _check_targets(targets: list[Path], inputs: list[Path]) -> None:
    resolved = set(map(os.path.realpath, targets))
    if len(resolved) < len(targets):
        raise UsageError("--name-template: two stems would have one name. Put {track} into it.")
    for path in inputs:
        if os.path.realpath(path) in resolved:
            raise UsageError(f"{path}: is an input, and a stem would replace it. Change --output.")
