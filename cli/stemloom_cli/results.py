"""The closing tables of a run."""

from pathlib import Path
from typing import Any

from stemloom.evaluation.labels import PAPER
from stemloom.reporting.tables import (
    CURVES_TITLE,
    PAPER_NOTICE,
    SYNTHETIC_NOTICE,
    WHOLE_TITLE,
    curve_rows,
    format_db,
    metric_rows,
    speech_table,
    system_rows,
    whole_rows,
)
from stemloom_cli.display import print_table, say


def print_result(result: dict[str, Any]) -> None:
    rows = system_rows(result["systems"], result["model"])
    print_table("Median SDR on test, in dB (* the registered model)", rows)
    if PAPER in result["systems"]:
        print(PAPER_NOTICE)
    print_table(f"{result['model']} on test, in dB", metric_rows(result))
    print_table(WHOLE_TITLE, whole_rows(result))
    if "speech" in result:
        print_table(*speech_table(result["systems"], result["model"]))
    if result["curves"]:
        print_table(CURVES_TITLE, curve_rows(result["curves"]))
    _print_caveats(result)


def print_sweep(results: list[dict[str, Any]]) -> None:
    ranked = sorted(results, key=lambda r: (r["valid_sdr"] is None, -(r["valid_sdr"] or 0)))
    rows = [
        [r["run_name"], str(r["version"]), format_db(r["valid_sdr"]), format_db(r["mean_sdr"])]
        for r in ranked
    ]
    print_table(
        "Mean SDR in dB, best on valid first", [["trial", "version", "valid", "test"], *rows]
    )
    _print_caveats(results[0])


def say_what_is_registered(results: list[dict[str, Any]], export: Path | None = None) -> None:
    from stemloom.tracking.client import is_remote  # MLflow is slow to import

    models = ", ".join(f"models:/{result['name']}/{result['version']}" for result in results)
    say(f"\nRegistered {models}" + (f", and exported it to {export}" if export else ""))
    first = "" if is_remote() else "start 'stemloom ui' and "
    say(f"To compare it with other runs, {first}open {results[0]['mlflow_url']}")


def print_whole_tracks(result: dict[str, Any]) -> None:
    """What follows the table of BSS Eval's metrics."""
    print_table(WHOLE_TITLE, whole_rows(result))
    if "speech" in result:
        print_table(*speech_table({"estimates": result}, "estimates"))
    _print_caveats(result)


def _print_caveats(result: dict[str, Any]) -> None:
    notice = result.get("notice")
    if notice:
        print(f"\n{notice}")
    if result["synthetic"]:
        print(f"\n{SYNTHETIC_NOTICE}")
