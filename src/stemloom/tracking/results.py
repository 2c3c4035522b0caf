"""Find the scores behind a run or a model version."""

import re
from pathlib import Path

from mlflow import MlflowClient

from stemloom.data.genres import GENRES_NAME
from stemloom.data.manifest import MANIFEST_NAME
from stemloom.errors import StemloomError
from stemloom.evaluation.report.examples import FOLDER
from stemloom.evaluation.results import Results, from_run
from stemloom.evaluation.scores import SUMMARY_NAME
from stemloom.host import home, made_once
from stemloom.tracking.registry import all_pages, resolve_uri
from stemloom.tracking.store import check_server, connect, experiment_id

_WANTED = {SUMMARY_NAME, MANIFEST_NAME, GENRES_NAME, "scores", "plots", FOLDER}


def fetch_results(reference: str) -> Results:
    """A model URI, or a run's id, its start or its name. `#SYSTEM` picks another of its systems."""
    check_server()
    client, (address, _, system) = connect(), reference.partition("#")
    if address.startswith("models:"):
        version = resolve_uri(client, address)
        run, name = str(version.run_id), f"{version.name} v{version.version}"
    else:
        run = _find_run(client, address.removeprefix("runs:/"))
        name = client.get_run(run).info.run_name

    def download(folder: Path) -> None:
        present = _WANTED & {artifact.path for artifact in client.list_artifacts(run)}
        if not {SUMMARY_NAME, MANIFEST_NAME} <= present:
            raise StemloomError(
                f"{reference}: that run has no scores. Name a finished training run."
            )
        folder.mkdir()
        for path in present:
            client.download_artifacts(run, path, str(folder))

    artifacts = made_once(home() / "results" / run, download)
    return from_run(artifacts, f"{name} {system}".strip(), system or None)


def _find_run(client: MlflowClient, wanted: str) -> str:
    experiment = [experiment_id(client)]
    runs = all_pages(lambda page_token: client.search_runs(experiment, page_token=page_token))
    by_id = bool(re.fullmatch("[0-9a-f]{6,32}", wanted))
    found = [
        r.info.run_id
        for r in runs
        if r.info.run_name == wanted or (by_id and r.info.run_id.startswith(wanted))
    ]
    if len(found) > 1:
        raise StemloomError(f"{wanted}: fits {len(found)} runs. Give one's id, such as {found[0]}.")
    if not found:
        raise StemloomError(
            f"{wanted}: is no folder, model URI or run. 'stemloom models' lists the versions."
        )
    return found[0]
