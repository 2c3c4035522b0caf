"""Find the scores behind a run or a model version."""

import logging
import re
from collections import defaultdict
from functools import partial
from pathlib import Path
from urllib.parse import unquote

from mlflow import MlflowClient

from stemloom.datasets.genres import GENRES_NAME
from stemloom.evaluation.scores import SUMMARY_NAME
from stemloom.registry.versions import resolve_uri
from stemloom.reporting.report.examples import FOLDER
from stemloom.reporting.results import Results, from_run
from stemloom.store.manifest import MANIFEST_NAME, DatasetManifest
from stemloom.support.copies import made_once
from stemloom.support.errors import StemloomError
from stemloom.support.files import check_format
from stemloom.support.host import home
from stemloom.tracking.artifacts import Artifacts
from stemloom.tracking.client import (
    all_pages,
    connect_to_read,
    experiment_id,
)
from stemloom.tracking.runs import FORMAT_TAG, FORMAT_VERSION, TrackedRun

_WANTED = {SUMMARY_NAME, MANIFEST_NAME, GENRES_NAME, "scores", "plots", FOLDER}


def fetch_results(reference: str) -> Results:
    """A model URI, or a run's id, its start or its name. `#SYSTEM` picks another of its systems."""
    client = connect_to_read(reference)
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
    artifacts = made_once(home() / "results" / f"{run.id}-{run.status.lower()}", download)
    results = from_run(artifacts, f"{name} {system}".strip(), system or None)
    if results.loss_warning:
        logging.getLogger(__name__).warning(f"warning: {results.loss_warning}")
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
