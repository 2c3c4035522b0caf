"""Log a run's results to MLflow and register its bundle, waiting out outages."""

import json
import shutil
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from stemloom.evaluation.scores import SUMMARY_NAME
from stemloom.registry import versions as registry
from stemloom.registry.mlflow_model import write_model
from stemloom.reporting.plots import plot_blending, plot_curves, plot_losses, plot_systems
from stemloom.reporting.report.page import REPORT_NAME, write_report
from stemloom.reporting.results import systems_of_run
from stemloom.reporting.tables import format_db
from stemloom.support.disk import scratch
from stemloom.support.events import note, step
from stemloom.support.files import read_json
from stemloom.support.trees import flatten
from stemloom.tracking.artifacts import Artifacts
from stemloom.tracking.checkpoints import clear_checkpoints
from stemloom.tracking.description import fitting, links, result_tables
from stemloom.tracking.metrics import result_metrics, search_metrics
from stemloom.tracking.outages import patiently
from stemloom.tracking.runs import COMMON_TAGS, MODEL_TAG, TrackedRun, loss_rows, stamped
from stemloom.tracking.view import scores_page
from stemloom.training.trained import TrainedNetwork


def register(
    dataset: Path,
    networks: list[Path],
    bundle: Path,
    search: Path,
    results: Path,
    settings: str,
    report: Path,
) -> tuple[int, dict[str, float]]:
    """Write the `report` file, and return the new model version and its main metrics."""
    with step("register") as current, scratch() as temporary:
        wanted = json.loads(settings)
        run = patiently(lambda: TrackedRun.reopen(wanted["run_id"]), note)
        trained = [TrainedNetwork(folder) for folder in networks]
        summary = read_json(results / SUMMARY_NAME)
        tuning = read_json(search)
        model = summary["systems"][summary["model"]]
        patiently(lambda: _log_other_networks(run, trained), note)
        steps = sum(network.totals["steps"] for network in trained)
        metrics = [*result_metrics(summary), *search_metrics(tuning), ("train_steps", steps, 0)]
        patiently(partial(run.client.log_batch, run.id, stamped(metrics)), note)
        folder = shutil.copytree(results, temporary / "artifacts")
        for path in dataset.glob("*.json"):
            shutil.copyfile(path, folder / path.name)
        shutil.copyfile(search, folder / "search.json")
        (folder / "params.yaml").write_text(yaml.safe_dump(wanted["params"], sort_keys=False))
        (folder / "results.md").write_text(result_tables(summary), encoding="utf-8")
        _draw(folder / "plots", summary, tuning, trained)
        write_report(report, run.name, systems_of_run(folder), {})
        shutil.copyfile(report, folder / REPORT_NAME)
        patiently(lambda: Artifacts(run.artifact_uri).put_folder(folder), note)
        inherited = [key for key in run.tags if key.startswith(("parent.", "origin."))]
        tags = {key: run.tags[key] for key in [*COMMON_TAGS, *inherited]}
        tags |= {key: wanted["params"][key] for key in ("recipe", "preset")}
        tags["valid_sdr"] = format_db(tuning["mean_sdr"])
        tags["test_sdr"] = format_db(model["mean_sdr"])
        saved = temporary / "model"
        write_model(bundle, saved)
        version = patiently(lambda: registry.register(run, saved, wanted["name"], tags), note)

        view = patiently(lambda: scores_page(run.client, run.experiment), note)
        pages = links(run.experiment, run.id, wanted["name"], version, view)
        closing = {
            "mlflow.note.content": fitting(f"{pages}\n\n{result_tables(summary)}"),
            MODEL_TAG: f"models:/{wanted['name']}/{version}",
        }
        speech = model.get("speech")
        if speech and speech["recogniser"]:
            closing |= {key: speech[key] for key in ("recogniser", "normaliser")}
        patiently(lambda: run.set_tags(closing), note)
        patiently(lambda: clear_checkpoints(run, [n.totals for n in trained], note), note)
        patiently(run.end, note)
        current.summary = f"{wanted['name']} version {version}"
        main = ("test_", "valid_")
        return version, {k: v for k, v, _ in metrics if k.startswith(main) and v is not None}


def _log_other_networks(run: TrackedRun, trained: list[TrainedNetwork]) -> None:
    """Those that came from the cache, logged under another trial, or never reached MLflow."""
    children = run.children()
    for network in trained:
        label = network.job.label
        totals = network.totals
        if not any(child.name == label and child.ended_with(totals) for child in children):
            child = run.start_child(label, flatten(network.job.model_dump()), cached=True)
            child.log_metrics(loss_rows(network.history))
            child.log_metrics((key, value, 0) for key, value in totals.items())
            child.end()


def _draw(
    folder: Path, summary: dict[str, Any], tuning: dict[str, Any], trained: list[TrainedNetwork]
) -> None:
    histories: dict[str, dict[str, list]] = defaultdict(dict)
    for network in (network for network in trained if network.history):
        histories[network.job.member][network.job.source] = network.history
    if histories:
        plot_losses(histories, summary["synthetic"], folder / "losses.png")
    plot_systems(summary["systems"], summary["synthetic"], folder / "systems.png")
    if summary["curves"]:
        plot_curves(summary["curves"], summary["synthetic"], folder / "em.png")
    if tuning["sweeps"]:
        plot_blending(tuning, summary["synthetic"], folder / "blending.png")
