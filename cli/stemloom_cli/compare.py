"""stemloom compare"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from stemloom.support.disk import check_writable
from stemloom.support.errors import UsageError
from stemloom.support.ownership import check_replaceable
from stemloom_cli.options import AsJson, Focus, Tags
from stemloom_cli.systems import OnSplit, Split, Systems, as_the_gate, load_systems, tabulate

if TYPE_CHECKING:
    from stemloom.reporting.table import Table


def compare(
    systems: Systems,
    output: Annotated[
        Path | None, Option("--output", "-o", help="A folder for CSV and JSON, or an .html file.")
    ] = None,
    split: OnSplit = Split.test,
    focus: Focus = None,
    tags: Tags = None,
    as_json: AsJson = False,
) -> None:
    """Say which system is better, by how much, and how sure that is."""
    from stemloom.reporting import comparison
    from stemloom_pipelines.display import print_json, say, warn

    if len(systems) < 2:
        raise UsageError("compare needs two systems or more. For one, try 'stemloom report'.")
    as_page = output and output.suffix.lower() in (".html", ".htm") and not output.is_dir()
    check_writable(output.parent if output and as_page else output)
    if output and as_page:
        check_replaceable(output)
    entries = load_systems(systems)
    table = tabulate(entries, split, focus, tags)
    if output and as_page:
        from stemloom.reporting.report.page import write_report

        valid = as_the_gate(entries, focus, tags) if split == "test" else None
        record = write_report(output, " against ".join(table.names), table, valid)
    else:
        record = comparison.compare(table)
        if output:
            comparison.write_comparison(output, record)
    if as_json:
        print_json(record)
    else:
        print_comparison(table, record)
    for warning in record["warnings"]:
        warn(warning)
    if not as_json:
        say(f"\nWrote {output}" if output else "\nFor the other metrics, add -o comparison.html")


def print_comparison(table: "Table", record: dict[str, Any]) -> None:
    """The verdicts, and then the SDR that they rest on."""
    from stemloom.reporting import comparison
    from stemloom.reporting.speech import speech_tables
    from stemloom_pipelines.display import plain, print_table

    for finding in record["findings"]:
        if finding["metric"] == "SDR":
            print(plain(finding["text"]))
    title = f"SDR on {table.split}, in dB"
    print_table(f"{title}: {comparison.SOURCES_TITLE}", comparison.source_rows(record, "SDR"))
    for column, rows in comparison.slice_tables(table, record).items():
        print_table(f"{title}, by {plain(column)}", rows)
    for heading, rows in speech_tables(record).items():
        print_table(heading, rows)
