"""The entry point. Commands import the library inside their bodies, so that help is quick."""

import errno
import shutil
import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

from stemloom import __version__
from stemloom.support.errors import StemloomError, UsageError
from stemloom.support.host import skip_last_collection
from stemloom_cli.help import EXAMPLES, ByTask, WholeSummaries, format_examples
from stemloom_cli.stage import stage

app = typer.Typer(
    no_args_is_help=True,
    cls=ByTask,
    epilog="'stemloom COMMAND --help' gives a command's options and an example.",
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for name in EXAMPLES:
    # A command's file, and its function or its group there, have its name, unless Python has it.
    identifier = "import_model" if name == "import" else name
    command = getattr(import_module(f"stemloom_cli.{identifier}"), identifier)
    if isinstance(command, typer.Typer):
        app.add_typer(command, name=name, cls=WholeSummaries, epilog=format_examples(name))
    else:
        app.command(name, epilog=format_examples(name))(command)
app.add_typer(stage, name="stage", hidden=True)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"stemloom {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    debug: Annotated[bool, typer.Option("--debug", help="Show tracebacks.")] = False,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Train, blend, evaluate and ship audio source separation models."""
    if context.invoked_subcommand != "cluster":  # which must work when a connection does not
        from stemloom_pipelines.cluster.connection import use_connection

        use_connection()


def main() -> None:
    arguments = sys.argv[1:]
    end = arguments.index("--") if "--" in arguments else len(arguments)
    debug = "--debug" in arguments[:end]  # accepted on either side of the command's name
    arguments[:end] = [argument for argument in arguments[:end] if argument != "--debug"]
    skip_last_collection()
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        app(arguments, prog_name="stemloom")
    except Exception as error:
        if debug:
            raise
        from stemloom_pipelines.display import plain

        print(plain(f"error: {_describe(error)}"), file=sys.stderr)
        sys.exit(2 if isinstance(error, UsageError) else 1)


def _describe(error: Exception) -> str:
    if isinstance(error, StemloomError):
        return str(error)
    if isinstance(error, shutil.Error) and isinstance(error.args[0], list):  # of a folder's copy
        source, _, cause = error.args[0][0]
        return f"{source}: cannot be copied ({cause}). Check the permissions and the disk."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Check the path, its permissions and the disk."
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return "The disk is full. Free some space, and run the same command again."
    cause = str(error).partition("\n")[0]
    return f"{type(error).__name__}: {cause}\nRun with --debug for the traceback."
