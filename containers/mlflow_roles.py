"""The logins of tasks, people and the model server, and what each may ask of MLflow.

MLflow lets any login create experiments and models, and lets their creator delete them. So its
own permissions only widen what a role may do, and `authorize` narrows it.
"""

import os
import re
from typing import Any

# Each role's login is in <ROLE>_MLFLOW_TRACKING_USERNAME and <ROLE>_MLFLOW_TRACKING_PASSWORD.
TASKS = "TASKS"
PEOPLE = "PEOPLE"
SERVING = "SERVING"

_API = r"/(ajax-)?api/2\.0/mlflow"
_SEARCHES = re.compile(rf"POST {_API}/(experiments|runs|logged-models)/search")
_TRAINING = re.compile(
    rf"POST {_API}/experiments/(create|restore|set-experiment-tag)"
    rf"|POST {_API}/runs/(create|update|set-tag|delete-tag|log-[\w-]+)"
    rf"|POST {_API}/(registered-models|model-versions)/(create|set-tag|alias)"
    rf"|PATCH {_API}/model-versions/update"  # its description, which the gate's verdict heads
    rf"|(PUT|POST) {_API}-artifacts/.+"
    rf"|DELETE {_API}-artifacts/artifacts/\d+/\w+/artifacts/checkpoints(/\d\.safetensors)?"
    rf"|DELETE {_API}-artifacts/artifacts/\d+/doctor-\w+"
)
_UNLOCKING = re.compile(rf"DELETE {_API}/registered-models/delete")
_LOCK_SUFFIX = " (promoting)"  # as in stemloom.registry.lock
# It runs commands on the server for clients on loopback, as all who forward a port are.
_ASSISTANT = "/mlflow/assistant"
_LOGINS = re.compile(r"/(users|roles|permissions)\b")


def create_logins(database: str) -> None:
    """Make the database agree with the variables. A role that has none is left out."""
    from mlflow.server.auth.sqlalchemy_store import SqlAlchemyStore

    store = SqlAlchemyStore()
    store.init_db(database)
    for role in (TASKS, PEOPLE, SERVING):
        name = _name(role)
        if not name:
            continue
        password = os.environ[f"{role}_MLFLOW_TRACKING_PASSWORD"]
        if store.has_user(name):
            store.update_user(name, password, is_admin=False)  # the tasks' was the administrator's
        else:
            store.create_user(name, password)
        if role != SERVING:
            store.grant_user_permission(name, "experiment", "*", "MANAGE")
            store.grant_user_permission(name, "registered_model", "*", "MANAGE")


def authorize() -> Any:
    """MLflow calls this for each request. It gives the login, or the reply that refuses it."""
    from flask import Response, request
    from mlflow.server.auth import authenticate_request_basic_auth, make_forbidden_response

    login = authenticate_request_basic_auth()
    if isinstance(login, Response) or _may(login.username, request):
        return login
    return make_forbidden_response()


def _may(name: str | None, request: Any) -> bool:
    route = f"{request.method} {request.path}"
    if _ASSISTANT in request.path:
        return name not in (_name(TASKS), _name(PEOPLE), _name(SERVING))
    if request.method in ("GET", "HEAD") or _SEARCHES.fullmatch(route):
        return True
    if name == _name(SERVING):
        return False
    if name == _name(PEOPLE):
        return bool(_TRAINING.fullmatch(route)) or not _LOGINS.search(request.path)
    if name == _name(TASKS) and _UNLOCKING.fullmatch(route):
        return str((request.get_json(silent=True) or {}).get("name")).endswith(_LOCK_SUFFIX)
    return name != _name(TASKS) or bool(_TRAINING.fullmatch(route))


def _name(role: str) -> str | None:
    return os.environ.get(f"{role}_MLFLOW_TRACKING_USERNAME")
