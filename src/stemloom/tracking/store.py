"""The MLflow store: the one that `MLFLOW_TRACKING_URI` names, or SQLite in the state folder."""

import logging
import os
import re
from urllib.parse import quote

from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from mlflow.utils.credentials import get_default_host_creds
from mlflow.utils.rest_utils import http_request

from stemloom.errors import StemloomError
from stemloom.host import home, home_lock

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
    with home_lock("mlflow"):  # the first connection creates the tables
        return MlflowClient(tracking_uri(), tracking_uri())


def check_server() -> None:
    """Say within seconds if a server is away or refuses the login. MLflow retries for minutes."""
    if not is_remote():
        return
    route, query = "/api/2.0/mlflow/experiments/search", {"max_results": 1}
    try:
        credentials = get_default_host_creds(tracking_uri())
        reply = http_request(credentials, route, "GET", max_retries=1, timeout=5, params=query)
    except MlflowException as error:
        raise StemloomError(
            f"{public_uri()}: MLflow does not answer. Start it, or correct MLFLOW_TRACKING_URI."
        ) from error
    if not reply.ok:
        raise StemloomError(
            f"{public_uri()}: MLflow refuses the request (HTTP {reply.status_code}). Check "
            "MLFLOW_TRACKING_USERNAME, MLFLOW_TRACKING_PASSWORD and the server's allowed hosts."
        )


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
