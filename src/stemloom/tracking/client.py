"""The MLflow store: the one that `MLFLOW_TRACKING_URI` names, or SQLite in the state folder."""

import logging
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Experiment
from mlflow.exceptions import MlflowException

from stemloom.support.errors import OutageError, StemloomError, UsageError
from stemloom.support.host import home, home_lock
from stemloom.support.outages import is_passing
from stemloom.tracking.embedded import open_embedded, sqlite_uri
from stemloom.tracking.mlflow_internals import ask_briefly
from stemloom.tracking.names import CONTEXT_VARIABLE, has_records

_EXPERIMENT = "stemloom"
_CLIENT_DEFAULTS = {
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",  # MLflow's own defaults retry a request for minutes
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "60",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",  # a pod's address opens in no browser
}


def tracking_uri() -> str:
    embedded = sqlite_uri(home() / "mlflow.db")
    uri = os.environ.get("MLFLOW_TRACKING_URI") or embedded
    if re.fullmatch(r"[\w.-]+:\d+(/.*)?", uri):
        raise UsageError(f"MLFLOW_TRACKING_URI: '{uri}' lacks its scheme. Write http://{uri}")
    return uri


def public_uri() -> str:
    """The tracking URI without any user name and password, fit to be shown."""
    return re.sub(r"//[^/]*@", "//", tracking_uri())


def is_remote() -> bool:
    return tracking_uri().startswith(("http://", "https://"))


def connect() -> MlflowClient:
    logging.getLogger("mlflow").setLevel(logging.WARNING)
    if is_remote():
        for name, value in _CLIENT_DEFAULTS.items():
            os.environ.setdefault(name, value)
        return MlflowClient(tracking_uri(), tracking_uri())
    with home_lock("mlflow"):  # the first connection creates the tables
        if os.environ.get("MLFLOW_TRACKING_URI"):
            return MlflowClient(tracking_uri(), tracking_uri())
        return open_embedded(home() / "mlflow.db")


def connect_to_read(wanted: object) -> MlflowClient:
    if not has_records():
        raise StemloomError(
            f"{wanted}: no model or run is recorded in {home()}. Train one with 'stemloom run', "
            "or set MLFLOW_TRACKING_URI."
        )
    check_server()
    return connect()


def check_server() -> None:
    """Say within seconds if a server is away or refuses the login."""
    if not is_remote():
        return
    try:
        reply = ask_briefly(tracking_uri())
    except MlflowException as error:
        fix = "Start it, or correct MLFLOW_TRACKING_URI."
        if CONTEXT_VARIABLE in os.environ:
            fix = "See 'stemloom cluster status', or leave it with 'stemloom cluster disconnect'."
        raise OutageError(f"{public_uri()}: MLflow does not answer. {fix}") from error
    if is_passing(reply.status_code):
        raise OutageError(f"{public_uri()}: MLflow is away, and says: {reply.text[:300]}")
    if not reply.ok:
        raise StemloomError(
            f"{public_uri()}: MLflow refuses the request (HTTP {reply.status_code}). Check "
            "MLFLOW_TRACKING_USERNAME, MLFLOW_TRACKING_PASSWORD and the server's allowed hosts."
        )


def experiment_id(client: MlflowClient) -> str:
    name = os.environ.get("MLFLOW_EXPERIMENT_NAME") or _EXPERIMENT
    found = client.get_experiment_by_name(name)
    if found:
        if found.lifecycle_stage == "deleted":
            _restore(client, found)
        return found.experiment_id
    artifacts = None if is_remote() else (home() / "artifacts").as_uri()
    # The tag makes the UI open on the table of runs.
    tags = {"mlflow.experimentKind": "custom_model_development"}
    try:
        return client.create_experiment(name, artifacts, tags)
    except MlflowException:
        found = client.get_experiment_by_name(name)
        if found:  # another run was quicker
            return found.experiment_id
        raise


def _restore(client: MlflowClient, experiment: Experiment) -> None:
    """A deleted experiment takes no runs, and MLflow lets no other have its name."""
    try:
        client.restore_experiment(experiment.experiment_id)
    except MlflowException as error:
        if error.get_http_status_code() >= 500:
            raise
        if client.get_experiment(experiment.experiment_id).lifecycle_stage != "deleted":
            return  # another run was quicker
        raise StemloomError(
            f"The MLflow experiment '{experiment.name}' is deleted, and cannot be restored "
            f"({error.error_code}). Have its owner restore it, or set MLFLOW_EXPERIMENT_NAME."
        ) from error
    logging.getLogger(__name__).warning(
        f"The MLflow experiment '{experiment.name}' was deleted, and has been restored with all "
        "its runs. To start an empty one, set MLFLOW_EXPERIMENT_NAME."
    )


def all_pages(search: Callable[..., Any]) -> Iterator[Any]:
    token = None
    while True:
        page = search(page_token=token)
        yield from page
        token = page.token
        if not token:
            return


def key_part(name: str) -> str:
    """`name` in the characters that MLflow allows in a key."""
    return re.sub(r"[^\w\- ]", "_", name)[:100]


def key_parts(names: Iterable[str]) -> dict[str, str]:
    """`key_part` of each name, with a number where two would be the same."""
    parts = {}
    seen = Counter[str]()
    for name in sorted(set(names)):
        part = key_part(name)
        seen[part] += 1
        parts[name] = part if seen[part] == 1 else f"{part}.{seen[part]}"
    return parts
