"""stemloom report"""

from pathlib import Path
from typing import Annotated

from typer import Option

from stemloom.support.disk import check_writable
from stemloom.support.errors import UsageError
from stemloom.support.ownership import check_replaceable
from stemloom_cli.options import Focus, Tags
from stemloom_cli.systems import Systems, as_the_gate, load_systems, tabulate


def report(
    systems: Systems,
    output: Annotated[Path, Option("--output", "-o", help="The HTML file.")] = Path("report.html"),
    focus: Focus = None,
    tags: Tags = None,
) -> None:
    """Write one HTML file with scores, plots and sound, which works offline."""
    from stemloom.reporting.report.page import write_report
    from stemloom.reporting.results import systems_of_run

    if output.is_dir():
        raise UsageError(f"--output: {output} is a folder. Name a file, such as report.html.")
    check_writable(output.parent)
    check_replaceable(output)
    entries = load_systems(systems)
    title = " against ".join(entry.name for entry in entries)
    valid = as_the_gate(entries, focus, tags)
    if len(entries) == 1 and entries[0].run and not systems[0].endswith(f"#{entries[0].system}"):
        entries = systems_of_run(entries[0].run)
    write_report(output, title, tabulate(entries, "test", focus, tags), valid)
    print(output)
