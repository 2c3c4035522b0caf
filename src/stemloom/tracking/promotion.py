"""Move the production alias, and keep a history of every move on the registered model."""

import getpass
import json
import os
import uuid
from datetime import UTC, datetime
from typing import Any

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from stemloom.data.prepared import PreparedDataset
from stemloom.errors import StemloomError
from stemloom.evaluation.gate import GateSettings, Verdict
from stemloom.host import home_lock
from stemloom.tracking.challenge import Challenge
from stemloom.tracking.names import PRODUCTION
from stemloom.tracking.registry import aliases, find_version
from stemloom.tracking.store import connect

_HISTORY = "history."


def promote(
    name: str,
    number: int | None,
    settings: GateSettings,
    data: PreparedDataset | str | None = None,
    force: bool = False,
) -> dict[str, Any]:
    """Apply the gate. The record's `decision` is passed, refused, forced or unchanged."""
    client = connect()
    challenger = find_version(client, name, number)
    champion = aliases(client, name).get(PRODUCTION)
    record: dict[str, Any] = {
        "name": name,
        "version": int(challenger.version),
        "champion": champion,
    }
    if champion == record["version"]:
        return record | {"decision": "unchanged", "reasons": [], "gains": {}}
    verdict = Verdict(True, ["There was no production version to compare with."])
    if champion is not None:
        try:
            challenge = Challenge(client, challenger, data)
            verdict = challenge.against(find_version(client, name, champion), settings)
        except (StemloomError, MlflowException) as error:
            if not force:
                raise
            verdict = Verdict(False, [f"The models could not be compared: {error}"])
    decision = "passed" if verdict.passed else "forced" if force else "refused"
    record |= {"decision": decision, "reasons": verdict.reasons, "gains": verdict.gains}
    if decision != "refused":
        _move(client, name, champion, record["version"], decision)
    _tag(client, challenger, record)
    return record


def rollback(name: str) -> tuple[int, int]:
    """Undo the last promotion that still stands. Return the versions left and restored."""
    client = connect()
    find_version(client, name, None)
    replaced: list[int] = []
    for move in history(client, name):
        if move["action"] == "rollback":
            replaced = replaced[:-1]
        elif move["from"] is not None:
            replaced.append(move["from"])
    current = aliases(client, name).get(PRODUCTION)
    if current is None or not replaced:
        raise StemloomError(f"'{name}' has no earlier production version to return to.")
    find_version(client, name, replaced[-1])
    _move(client, name, current, replaced[-1], "rollback")
    return current, replaced[-1]


def history(client: MlflowClient, name: str) -> list[dict[str, Any]]:
    tags = client.get_registered_model(name).tags
    return [json.loads(tags[key]) for key in sorted(tags) if key.startswith(_HISTORY)]


def _move(client: MlflowClient, name: str, old: int | None, new: int, action: str) -> None:
    with home_lock("promotion"):
        if aliases(client, name).get(PRODUCTION) != old:
            raise StemloomError(f"'{name}' got another production version meanwhile. Try again.")
        key = f"{_HISTORY}{len(history(client, name)) + 1:05d}.{uuid.uuid4().hex[:4]}"
        client.set_registered_model_alias(name, PRODUCTION, str(new))
        move = {"action": action, "from": old, "to": new} | _signature()
        client.set_registered_model_tag(name, key, json.dumps(move))


def _tag(client: MlflowClient, version: ModelVersion, record: dict[str, Any]) -> None:
    tags = {
        "decision": record["decision"],
        "champion": record["champion"] or "none",
        "reasons": " ".join(record["reasons"])[:5000],
        "gains": json.dumps({source: round(gain, 3) for source, gain in record["gains"].items()}),
    }
    for key, value in (tags | _signature()).items():
        client.set_model_version_tag(version.name, version.version, f"gate.{key}", str(value))


def _signature() -> dict[str, str]:
    user = os.environ.get("MLFLOW_TRACKING_USERNAME") or getpass.getuser()
    return {"by": user, "time": datetime.now(UTC).isoformat(timespec="seconds")}
