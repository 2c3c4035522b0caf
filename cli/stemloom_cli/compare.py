"""stemloom compare"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from stemloom.support.errors import UsageError
from stemloom_cli.options import AsJson, check_writable

if TYPE_CHECKING:
    from stemloom.reporting.results import Results

Systems = Annotated[
    list[str],
    Argument(metavar="SYSTEM...", help="Run ids, models:/NAME/VERSION or folders of museval JSON."),
]


def compare(
    systems: Systems,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write CSV and JSON into this folder.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Say which differences between systems are significant."""
    from stemloom.evaluation.scores import METRICS
    from stemloom.reporting import comparison
    from stemloom.reporting.speech import speech_tables
    from stemloom_cli.display import plain, print_json, print_table, warn

    if len(systems) < 2:
        raise UsageError("compare needs two systems or more. For one, try 'stemloom report'.")
    check_writable(output)
    record = comparison.compare(comparison.Table(load_systems(systems)))
    if output:
        comparison.write_comparison(output, record)
    if as_json:
        print_json(record)
    else:
        for metric in METRICS:
            title = f"{metric} in dB: the median of {len(record['tracks'])} tracks [95% interval]"
            print_table(title, comparison.interval_rows(record, metric))
            title = "Median difference (Wilcoxon p, Bonferroni-corrected; * significant)"
            print_table(title, comparison.pair_rows(record, metric))
        for title, rows in speech_tables(record).items():
            print_table(title, rows)
        print("", *(plain(finding["text"]) for finding in record["findings"]), sep="\n")
    for warning in record["warnings"]:
        warn(warning)


def load_systems(references: list[str]) -> list["Results"]:
    from stemloom.reporting.results import from_folder, named_apart

    entries = []
    names = [Path(reference).resolve().name for reference in references]
    for reference, name in zip(references, names, strict=True):
        if Path(reference).is_dir():
            label = name if names.count(name) == 1 else reference
            entries.append(from_folder(Path(reference), label))
        else:
            from stemloom.registry.scores import fetch_results  # MLflow is slow to import

            entries.append(fetch_results(reference))
    return named_apart(entries)
