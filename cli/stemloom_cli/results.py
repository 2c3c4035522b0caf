"""The closing tables of a run or an evaluation."""

from pathlib import Path
from typing import Any

from stemloom.evaluation.scores import PAPER
from stemloom.reporting import tables
from stemloom_pipelines.display import print_table, say


def print_results(results: list[dict[str, Any]], sweep: bool = False) -> None:
    """A run's scores, or the ranking of a sweep's trials."""
    from stemloom.params.grid import short_keys  # torch is slow to import

    result = results[0]
    if sweep:
        print_table("Mean SDR in dB, best on valid first", tables.trial_rows(results))
    else:
        if "trials" in result:
            keys = result["trials"][0]["values"]
            rows = tables.search_rows(
                result["trials"], dict(zip(keys, short_keys(keys), strict=True))
            )
            print_table("Mean SDR on valid in dB, best first", rows)
        systems = result["systems"]
        model = result["model"]
        rows = tables.system_rows(systems, model, result.get("focus", []))
        print_table("Median SDR on test, in dB (* the registered model)", rows)
        if PAPER in systems:
            print(tables.PAPER_NOTICE)
        _print_metrics(f"{model} on test, in dB", result, systems, model)
        if result["curves"]:
            print_table(tables.CURVES_TITLE, tables.curve_rows(result["curves"]))
    _print_caveats(result)


def print_evaluation(summary: dict[str, Any]) -> None:
    title = "Median over frames, then over tracks, in dB"
    _print_metrics(title, summary, {"estimates": summary}, "estimates")
    _print_caveats(summary)


def say_what_is_registered(results: list[dict[str, Any]], export: Path | None = None) -> None:
    from stemloom.tracking.client import is_remote  # MLflow is slow to import

    models = ", ".join(f"models:/{result['name']}/{result['version']}" for result in results)
    say(f"\nRegistered {models}" + (f", and exported it to {export}" if export else ""))
    first = "" if is_remote() else "start 'stemloom ui' and "
    say(f"To compare it with other runs, {first}open {results[0]['mlflow_url']}")


def _print_metrics(title: str, result: dict[str, Any], systems: dict[str, Any], model: str) -> None:
    print_table(title, tables.metric_rows(result))
    print_table(tables.WHOLE_TITLE, tables.whole_rows(result))
    if "speech" in result:
        print_table(*tables.speech_table(systems, model))


def _print_caveats(result: dict[str, Any]) -> None:
    if result.get("notice"):
        print(f"\n{result['notice']}")
    if result["synthetic"]:
        print(f"\n{tables.SYNTHETIC_NOTICE}")
