"""The table of runs with their scores, kept in the experiment as one of MLflow's saved views."""

import json
import os
import time
from contextlib import suppress

from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from stemloom.tracking.client import is_remote, public_uri
from stemloom.tracking.names import ALIAS_TAG, MODELS_MODE, UI_ADDRESS, UI_VARIABLE

_KEY = "stemloom-ranking"
_TAG = f"mlflow.sharedViewState.{_KEY}"
_WIDTHS = {
    "attributes.`Run Name`": 290,
    "runDateAndNestInfo": 135,  # "Created", which like the name is always shown
    "metrics.`valid_sdr_gain`": 130,
    f"tags.`{ALIAS_TAG}`": 90,
    "metrics.`valid_sdr`": 85,
    "metrics.`test_sdr`": 85,
    "tags.`model`": 160,
    "tags.`note`": 200,
    "params.`recipe`": 90,
    "attributes.`Dataset`": 210,
    "attributes.`Source`": 150,
    "attributes.`Version`": 90,
}


def scores_page(client: MlflowClient, experiment: str) -> str:
    """The part of the view's address from `#` on. A view that a user has edited stays as it is."""
    page = f"#/experiments/{experiment}/runs?{MODELS_MODE}"
    if _TAG in client.get_experiment(experiment).tags:
        return f"{page}&viewStateShareKey={_KEY}"
    with suppress(MlflowException):  # a user who may only read still gets the plain table
        client.set_experiment_tag(experiment, _TAG, _saved_view())
        page += f"&viewStateShareKey={_KEY}"
    return page


def ui_address() -> str:
    """The server's, or else the one at which `stemloom ui` shows the embedded store."""
    address = os.environ.get(UI_VARIABLE) or (public_uri() if is_remote() else UI_ADDRESS)
    return address.rstrip("/") + "/"


def _saved_view() -> str:
    state = {
        # Networks and sweeps have no recipe. Sorted by a metric, a sweep's trials are not folded.
        "searchFilter": "params.recipe LIKE '%'",
        "orderByKey": "metrics.`valid_sdr_gain`",
        # Scores compare only on the same data.
        "groupBy": {
            "aggregateFunction": "max",
            "groupByKeys": [{"mode": "dataset", "groupByData": "dataset"}],
        },
        "orderByAsc": False,
        "selectedColumns": list(_WIDTHS)[2:],
        "columnOrder": list(_WIDTHS),
        "columnWidths": _WIDTHS,
    }
    now = int(time.time() * 1000)
    return json.dumps({"name": "Ranking", "createdAt": now, "state": json.dumps(state)})
