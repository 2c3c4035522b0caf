"""Find the scores behind a run or a model version."""

import logging
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from urllib.parse import unquote

from mlflow import MlflowClient

from stemloom.datasets.slices import SLICES_NAME
from stemloom.evaluation.focus import counted
from stemloom.evaluation.scores import SUMMARY_NAME
from stemloom.params.migration import migrated
from stemloom.registry.challenge import Challenge, Contender
from stemloom.registry.versions import only_model, resolve_uri
from stemloom.reporting.report.examples import EXAMPLES, PASSAGES
from stemloom.reporting.results import GENRES_NAME, SEARCH_NAME, Results, Run, from_run
from stemloom.store.manifest import MANIFEST_NAME, DatasetManifest
from stemloom.store.recorded_data import FIX
from stemloom.support.copies import made_once
from stemloom.support.errors import StemloomError
from stemloom.support.files import check_format, hash_json
from stemloom.support.host import home
from stemloom.support.trees import read_tree
from stemloom.tracking.artifacts import Artifacts
from stemloom.tracking.client import (
    all_pages,
    connect_to_read,
    experiment_id,
)
from stemloom.tracking.provenance import dataset_name
from stemloom.tracking.runs import FORMAT_TAG, FORMAT_VERSION, MODEL_TAG, TrackedRun

_WANTED = {SUMMARY_NAME, SEARCH_NAME, MANIFEST_NAME, SLICES_NAME, GENRES_NAME, "params.yaml"}
_WANTED |= {"scores", "plots", EXAMPLES, PASSAGES}


def fetch_results(reference: str) -> Results:
    run, name, system = fetch_run(reference)
    results = from_run(run, f"{name} {system}".strip(), system or None)
    if results.loss_warning:
        logging.getLogger(__name__).warning(f"warning: {results.loss_warning}")
    return results


def fetch_run(reference: str) -> tuple[Run, str, str]:
    """By a model URI or version number, or by the run's id, its start or its name.

    With it come a name to show, and the system that follows a `#`.
    """
    client = connect_to_read(reference)
    if re.fullmatch(r"\d{1,5}(#.+)?", reference):
        reference = f"models:/{only_model(client)}/{reference}"
    if reference.startswith("models:"):
        address, _, system = reference.partition("#")
        version = resolve_uri(client, address)
        run = TrackedRun.get(str(version.run_id))
        name = f"{version.name} v{version.version}"
    else:
        run, system = _find_run(client, reference.removeprefix("runs:/"))
        name = run.name
    stored_as = int(run.tags.get(FORMAT_TAG, 1))
    check_format({"format_version": stored_as}, FORMAT_VERSION, reference)

    def download(folder: Path) -> None:
        Artifacts(run.artifact_uri).get_folders(_WANTED, folder)
        if not all((folder / file).exists() for file in (SUMMARY_NAME, MANIFEST_NAME)):
            raise StemloomError(
                f"{reference}: that run has no scores. Name a finished training run."
            )
        if stored_as == 1 and run.artifact_uri.startswith(("mlflow-artifacts:", "http")):
            _recover_scores(folder)

    # A run that is still being logged has more to give once it has finished.
    key = hash_json([run.id, run.status, sorted(_WANTED)])[:32]
    artifacts = made_once(home() / "results" / key, download)
    return described(run, artifacts), name, system


def described(run: TrackedRun, artifacts: Path) -> Run:
    file = artifacts / "params.yaml"
    params = migrated(read_tree(file), run.name) if file.exists() else {}
    date = f"{datetime.fromtimestamp(run.started, UTC):%Y-%m-%d %H:%M} UTC"
    dataset = dataset_name(run.tags.get("data", ""))
    return Run(artifacts, run.id, run.name, date, dataset, run.tags, params)


def on_valid(entries: list[Results], focus: Sequence[str] = ()) -> list[Results]:
    """The same models on the last one's valid tracks, as the gate scores them."""
    models = []
    for entry in entries:
        if not entry.run or not entry.is_model or MODEL_TAG not in entry.run.tags:
            raise StemloomError(f"{entry.name}: only a registered model has scores on valid.")
        client = connect_to_read(entry.name)
        models.append(Contender(client, resolve_uri(client, entry.run.tags[MODEL_TAG])))
    last = models[-1]
    challenge = Challenge(last)
    named = next((model.focus for model in reversed(models) if model.focus), [])
    results = []
    for entry, model in zip(entries, models, strict=True):
        if model.manifest.sources != last.manifest.sources:
            raise StemloomError(f"{entry.name}: has other sources than {entries[-1].name}.")
        targets = counted(focus or named, last.manifest.sources)
        notices = challenge.leaks(model, "It, or a parent,")
        try:
            tracks = challenge.scores(model, targets)
        except StemloomError as error:
            tracks = challenge.recorded(model, targets)
            cause = str(error).removesuffix(FIX)
            notices.append(f"It cannot be scored on all the valid tracks. {cause}".strip())
        notice = " ".join(notices) or None
        entry = replace(entry, split="valid", split_version=None, lost=(), speech={})
        results.append(replace(entry, tracks=tracks, slices=last.slices, notice=notice))
    return results


def _find_run(client: MlflowClient, reference: str) -> tuple[TrackedRun, str]:
    """The run and the system. A run's name may hold `#` itself, so the whole is tried first."""
    runs = list(all_pages(partial(client.search_runs, [experiment_id(client)])))
    start, mark, end = reference.rpartition("#")
    readings = [(reference, ""), (start, end)] if mark else [(reference, "")]
    for wanted, system in readings:
        by_id = bool(re.fullmatch("[0-9a-f]{6,32}", wanted))
        found = [
            TrackedRun(client, r)
            for r in runs
            if r.info.run_name == wanted or (by_id and r.info.run_id.startswith(wanted))
        ]
        if len(found) > 1:
            raise StemloomError(
                f"{wanted}: fits {len(found)} runs. Give one's id, such as {found[0].id}."
            )
        if found:
            return found[0], system
    raise StemloomError(
        f"{reference}: is no folder, model URI or run. 'stemloom models' lists the versions."
    )


def _recover_scores(artifacts: Path) -> None:
    """Format 1 sent names to a server as they were, which cut them at `#` or `?` and decoded `%`.

    Scores get their name back, unless several tracks were written to the same file.
    """
    arrived = defaultdict(list)
    for track in DatasetManifest.read(artifacts / MANIFEST_NAME).tracks:
        if track.split == "test":
            name = re.split("[#?]", f"{track.name}.json")[0]
            while name != unquote(name):
                name = unquote(name)
            arrived[name].append(f"{track.name}.json")
    for file in list(filter(Path.is_file, artifacts.glob("scores/*/test/*"))):
        names = arrived[file.name]
        if len(names) == 1:
            file.rename(file.with_name(names[0]))
        elif names:
            file.unlink()
