"""Names that commands and pipelines need without importing MLflow."""

import os
import re

from stemloom.support.errors import UsageError
from stemloom.support.host import home

DEFAULT_MODEL = "separator"
PRODUCTION = "production"
ALIAS_TAG = "alias"  # on the run whose model is in production
PRODUCTION_MODEL = f"models:/{DEFAULT_MODEL}@{PRODUCTION}"
UI_HOST = "127.0.0.1"  # of `stemloom ui`
UI_PORT = 5000
UI_ADDRESS = f"http://{UI_HOST}:{UI_PORT}"
MODELS_MODE = "workflowType=machine_learning"  # in a link; MLflow's pages are else those for GenAI
RUN_KEY_VARIABLE = "STEMLOOM_RUN_KEY"  # see `runs`
TRIAL_VARIABLE = "STEMLOOM_TRIAL"  # which trial of a sweep a process works on
UI_VARIABLE = "STEMLOOM_MLFLOW_UI"  # where browsers reach MLflow, if not at its tracking URI
KFP_UI_VARIABLE = "STEMLOOM_KFP_UI"  # where browsers reach a cluster's KFP pages
CONTEXT_VARIABLE = "STEMLOOM_CONTEXT"  # kubectl's, after `stemloom cluster connect`
OUTAGE_VARIABLE = "STEMLOOM_OUTAGE_SECONDS"  # see `outages`


def has_records() -> bool:
    """If not, a command that only reads must not connect, which would create the store."""
    return bool(os.environ.get("MLFLOW_TRACKING_URI")) or (home() / "mlflow.db").exists()


def check_model_name(name: str) -> None:
    """A name must fit into `models:/NAME@alias` and into MLflow's search filters."""
    if not re.fullmatch(r"\w[\w .+-]{0,99}", name):
        raise UsageError(
            f"--name: '{name}' is not valid. Use up to 100 letters, digits, spaces and _ . + -"
        )


def parse_model_uri(uri: str) -> tuple[str, str | None, int | None]:
    """The model's name, and its alias or its version."""
    match = re.fullmatch(r"models:/([^/@]+)(?:@([\w-]+)|/(\d+))", uri)
    if not match:
        raise UsageError(f"{uri}: expected models:/NAME@production or models:/NAME/VERSION.")
    return match[1], match[2], int(match[3]) if match[3] else None
