"""stemloom report"""

from pathlib import Path
from typing import Annotated

from typer import Option

from stemloom.support.errors import UsageError
from stemloom.support.ownership import check_replaceable
from stemloom_cli.compare import Systems, load_systems
from stemloom_cli.options import check_writable


def report(
    systems: Systems,
    output: Annotated[Path, Option("--output", "-o", help="The HTML file.")] = Path("report.html"),
    genres: Annotated[
        Path | None, Option(help="A CSV file with the columns track and genre.")
    ] = None,
) -> None:
    """Write one HTML file with scores, plots and sound, which works offline."""
    from stemloom.datasets.genres import read_genres
    from stemloom.reporting.report.page import write_report
    from stemloom.reporting.results import systems_of_run
    from stemloom_cli.display import note

    if output.is_dir():
        raise UsageError(f"--output: {output} is a folder. Name a file, such as report.html.")
    check_writable(output.parent)
    check_replaceable(output)
    entries = load_systems(systems)
    title = " against ".join(entry.name for entry in entries)
    if len(entries) == 1 and entries[0].run and not systems[0].endswith(f"#{entries[0].system}"):
        entries = systems_of_run(entries[0].run)
    tracks = {track for entry in entries for track in entry.tracks}
    write_report(output, title, entries, read_genres(genres, tracks, note) if genres else {})
    print(output)
