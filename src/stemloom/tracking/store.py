"""The MLflow store: the one that `MLFLOW_TRACKING_URI` names, or SQLite in the state folder."""

import logging
import os
import re
from urllib.parse import quote

from filelock import FileLock
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from stemloom.host import home

_EXPERIMENT = "stemloom"


def tracking_uri() -> str:
    embedded = f"sqlite:///{quote(str(home() / 'mlflow.db'))}"
    return os.environ.get("MLFLOW_TRACKING_URI") or embedded


def public_uri() -> str:
    """The tracking URI without any user name and password, fit to be shown."""
    return re.sub(r"//[^/]*@", "//", tracking_uri())


def is_remote() -> bool:
    return tracking_uri().startswith(("http://", "https://"))


def connect() -> MlflowClient:
    logging.getLogger("mlflow").setLevel(logging.WARNING)
    if is_remote():
        return MlflowClient(tracking_uri(), tracking_uri())
    home().mkdir(parents=True, exist_ok=True)
    with FileLock(home() / ".mlflow.lock"):  # the first connection creates the tables
        return MlflowClient(tracking_uri(), tracking_uri())


def experiment_id(client: MlflowClient) -> str:
    name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or _EXPERIMENT
    if found := client.get_experiment_by_name(name):
        return found.experiment_id
    artifacts = None if is_remote() else (home() / "artifacts").as_uri()
    # The tag makes the UI open on the table of runs.
    tags = {"mlflow.experimentKind": "custom_model_development"}
    try:
        return client.create_experiment(name, artifacts, tags)
    except MlflowException:
        if found := client.get_experiment_by_name(name):  # another run was quicker
            return found.experiment_id
        raise


def key_part(name: str) -> str:
    """`name` in the characters that MLflow allows in a key."""
    return re.sub(r"[^\w\- ]", "_", name)
