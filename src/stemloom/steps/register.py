"""Log a run's results to MLflow and register its bundle, waiting out outages."""

import json
import shutil
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from stemloom.evaluation.scores import SUMMARY_NAME
from stemloom.registry import versions as registry
from stemloom.registry.card import CARD_NAME, model_card
from stemloom.registry.licences import origin_tags
from stemloom.registry.mlflow_model import write_model
from stemloom.registry.scores import described
from stemloom.reporting.plots import plot_blending, plot_curves, plot_losses, plot_systems
from stemloom.reporting.report.page import REPORT_NAME, write_report
from stemloom.reporting.results import Run, systems_of_run
from stemloom.reporting.table import Table
from stemloom.reporting.tables import escaped, format_db
from stemloom.separation.bundle import BundleManifest, read_bundle
from stemloom.store.manifest import seen_warning
from stemloom.support.disk import scratch
from stemloom.support.events import note, step
from stemloom.support.files import read_json
from stemloom.support.trees import flatten
from stemloom.tracking.artifacts import Artifacts
from stemloom.tracking.checkpoints import clear_checkpoints
from stemloom.tracking.description import fitting, links, result_tables
from stemloom.tracking.metrics import loss_metrics, result_metrics, search_metrics
from stemloom.tracking.outages import patiently
from stemloom.tracking.runs import COMMON_TAGS, MODEL_TAG, TrackedRun, loss_rows, stamped
from stemloom.tracking.view import scores_page
from stemloom.training.trained import TrainedNetwork

_CARD_LENGTH = 3400  # of a version's description, which leaves room for the gate's verdict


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
        patiently(lambda: _log_other_networks(run, trained), note)
        steps = sum(network.totals["steps"] for network in trained)
        metrics = [*result_metrics(summary), *search_metrics(tuning), ("train_steps", steps, 0)]
        losses = loss_metrics({network.job.label: network.history for network in trained})
        patiently(partial(run.client.log_batch, run.id, stamped([*metrics, *losses])), note)
        folder = shutil.copytree(results, temporary / "artifacts")
        for path in dataset.glob("*.json"):
            shutil.copyfile(path, folder / path.name)
        shutil.copyfile(search, folder / "search.json")
        (folder / "params.yaml").write_text(yaml.safe_dump(wanted["params"], sort_keys=False))
        (folder / "results.md").write_text(result_tables(summary), encoding="utf-8")
        _draw(folder / "plots", summary, tuning, trained)
        record = described(run, folder)
        write_report(report, run.name, Table(systems_of_run(record)))
        shutil.copyfile(report, folder / REPORT_NAME)
        tags = _version_tags(record, read_bundle(bundle))
        learnt = {key: tags[key] for key in tags if key.startswith(("origin.", "seen"))}
        card = model_card(replace(record, tags=run.tags | learnt))
        (folder / CARD_NAME).write_text(card, encoding="utf-8")
        patiently(lambda: Artifacts(run.artifact_uri).put_folder(folder), note)
        saved = temporary / "model"
        write_model(bundle, saved)
        name = wanted["name"]
        description = fitting(card, CARD_NAME, _CARD_LENGTH)
        version = patiently(lambda: registry.register(run, saved, name, tags, description), note)

        view = patiently(lambda: scores_page(run.client, run.experiment), note)
        pages = links(run.experiment, run.id, name, version, view)
        parts = [pages, escaped(run.tags.get("note", "")), result_tables(summary)]
        closing = {
            "mlflow.note.content": fitting("\n\n".join(filter(None, parts)), "results.md"),
            MODEL_TAG: f"models:/{name}/{version}",
        }
        closing |= learnt
        speech = summary["systems"][summary["model"]].get("speech")
        if speech and speech["recogniser"]:
            closing |= {key: speech[key] for key in ("recogniser", "normaliser")}
        patiently(lambda: run.set_tags(closing), note)
        patiently(lambda: clear_checkpoints(run, [n.totals for n in trained], note), note)
        patiently(run.end, note)
        current.summary = f"{name} version {version}"
        main = ("test_", "valid_")
        return version, {k: v for k, v, _ in metrics if k.startswith(main) and v is not None}


def _version_tags(run: Run, bundle: BundleManifest) -> dict[str, str]:
    inherited = [key for key in run.tags if key.startswith("parent.") or key == "note"]
    tags = {key: run.tags[key] for key in [*COMMON_TAGS, *inherited]}
    tags |= origin_tags([origin.model_dump() for origin in bundle.origins])
    tags |= {key: run.params[key] for key in ("recipe", "preset")}
    tags["valid_sdr"] = format_db(run.search["mean_sdr"])
    tags["test_sdr"] = format_db(run.summary["systems"][run.summary["model"]]["mean_sdr"])
    seen = {split: run.manifest.seen(bundle.learnt or [], split) for split in ("valid", "test")}
    warnings = [seen_warning("A parent", split, names) for split, names in seen.items() if names]
    return tags | ({"seen": " ".join(warnings)} if warnings else {})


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
