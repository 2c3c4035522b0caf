"""What a pipeline run has registered, read back from MLflow."""

from typing import Any

from stemloom.evaluation.scores import SUMMARY_NAME
from stemloom.tracking.artifacts import Artifacts
from stemloom.tracking.names import parse_model_uri
from stemloom.tracking.runs import MODEL_TAG, TRIAL_TAG, TrackedRun
from stemloom.tracking.searches import SEARCH_TAG
from stemloom.tracking.view import scores_page, ui_address


def outcomes(key: str) -> list[dict[str, Any]]:
    """The scores and the facts of each model, in the order of the trials. `--json` prints them."""
    everything = TrackedRun.of_pipeline(key)
    runs = [run for run in everything if MODEL_TAG in run.tags]
    runs.sort(key=lambda run: int(run.tags.get(TRIAL_TAG, 0)))
    searches = [run for run in everything if SEARCH_TAG in run.tags]
    tried = (
        Artifacts(searches[0].artifact_uri).read_json("trials.json") if searches and runs else {}
    )
    return [_outcome(run) | tried for run in runs]


def _outcome(run: TrackedRun) -> dict[str, Any]:
    artifacts = Artifacts(run.artifact_uri)
    summary = artifacts.read_json(SUMMARY_NAME)
    tuning = artifacts.read_json("search.json")
    name, _, version = parse_model_uri(run.tags[MODEL_TAG])
    facts = {
        "name": name,
        "version": version,
        "run_id": run.id,
        "run_name": run.name,
        "mlflow_url": ui_address() + scores_page(run.client, run.experiment),
        "data_version": run.tags["data_version"],
        "weights": tuning["weights"],
        "exponent": tuning.get("exponent"),
        "valid_sdr": tuning["mean_sdr"],
    }
    return summary["systems"][summary["model"]] | summary | facts
