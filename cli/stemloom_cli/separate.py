"""stemloom separate"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from stemloom.errors import StemloomError
from stemloom_cli.options import check_writable


def separate(
    inputs: Annotated[list[Path], Argument(metavar="INPUT...", help="Audio files or folders.")],
    model: Annotated[str, Option(help="A bundle folder, or models:/NAME@production.")],
    output: Annotated[Path, Option("--output", "-o", help="The folder for the stems.")],
    device: Annotated[str, Option(help="auto, cpu or cuda.")] = "auto",
) -> None:
    """Separate audio files into OUTPUT/<name>/<source>.wav."""
    from stemloom.audio.batches import name_inputs
    from stemloom.separator import Separator, separate_file
    from stemloom_cli.display import progress_bar, say

    check_writable(output)
    named = name_inputs(inputs, skip=output)
    separator = Separator.load(model, device)
    failed = False
    with progress_bar("separate") as progress:
        for count, (name, path) in enumerate(named.items(), 1):
            try:
                separate_file(separator, path, output / name)
                say(f"{path} -> {output / name}")
            except StemloomError as error:  # the other files are still separated
                say(f"error: {error}")
                failed = True
            progress(count / len(named))
    if failed:
        raise Exit(1)
