"""Move the production alias, keep a history of every move, and list models with theirs."""

import getpass
import json
import logging
import os
import re
import uuid
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from stemloom.datasets.slices import Slices
from stemloom.evaluation.gate import GateSettings, Verdict, hold_to_limits
from stemloom.registry.challenge import Challenge, Contender
from stemloom.registry.fitness import try_out
from stemloom.registry.licences import licence_warnings, origins_in
from stemloom.registry.lock import registry_lock
from stemloom.registry.versions import aliases, find_version, model_names, versions
from stemloom.reporting.tables import escaped
from stemloom.store.prepared import PreparedDataset
from stemloom.support.errors import StemloomError
from stemloom.tracking.client import connect_to_read
from stemloom.tracking.names import ALIAS_TAG, PRODUCTION, has_records

_HISTORY = "history."
_EARLIER_HEAD = re.compile(r"\A\*\*(Passed the|Refused by|Forced past|Rolled back) .*\n*")
_MAX_DESCRIPTION = 5000


def promote(
    name: str,
    number: int | None,
    settings: GateSettings,
    data: PreparedDataset | str | None = None,
    force: bool = False,
    *,
    note: str | None = None,
    focus: Sequence[str] = (),
    slices: Slices | None = None,
) -> dict[str, Any]:
    """Apply the gate. The record's `decision` is passed, refused, forced or unchanged."""
    client = connect_to_read(name)
    challenger = find_version(client, name, number)
    champion = aliases(client, name).get(PRODUCTION)
    record: dict[str, Any] = {
        "name": name,
        "version": int(challenger.version),
        "champion": champion,
        "note": note,
        "warnings": licence_warnings(challenger.tags),
    }
    if champion == record["version"]:
        if _last_recorded(client, name) != champion:  # this repeats a promotion that was cut off
            with registry_lock(client, name):
                _reconcile(client, name)
        return record | {"decision": "unchanged"} | Verdict().record()
    speed, megabytes = try_out(client, challenger, timed=bool(settings.min_speed))
    verdict = Verdict(remarks=["There was no production version to compare with."])
    if champion is not None:
        try:
            challenge = Challenge(Contender(client, challenger), data)
            holder = Contender(client, find_version(client, name, champion))
            verdict = challenge.against(holder, settings, focus, slices or {})
        except (StemloomError, MlflowException) as error:
            if not force:
                raise
            verdict = Verdict([f"The models could not be compared: {error}"])
    hold_to_limits(verdict, speed, megabytes, settings)
    decision = "passed" if verdict.passed else "forced" if force else "refused"
    record |= {"decision": decision} | verdict.record()
    _tag(client, challenger, record)
    if decision == "refused" or _move(client, name, champion, record["version"], decision, note):
        return record
    # Another promotion was quicker, so there is a new champion.
    return promote(
        name, record["version"], settings, data, force, note=note, focus=focus, slices=slices
    )


def rollback(name: str, note: str | None = None) -> tuple[int, int]:
    """Undo the last promotion that still stands. Return the versions left and restored."""
    client = connect_to_read(name)
    find_version(client, name, None)
    with registry_lock(client, name):
        current = _reconcile(client, name)
        moves = history(client, name)
    replaced: list[int] = []
    for move in moves:
        if move["action"] == "rollback":
            replaced = replaced[:-1]
        elif move["from"] is not None:
            replaced.append(move["from"])
    if current is None or not replaced:
        raise StemloomError(f"'{name}' has no earlier production version to return to.")
    try_out(client, find_version(client, name, replaced[-1]))
    if not _move(client, name, current, replaced[-1], "rollback", note):
        raise StemloomError(f"'{name}' got another production version meanwhile. Check it first.")
    with suppress(MlflowException):  # the version may have been deleted
        left = client.get_model_version(name, str(current))
        _head(client, left, f"**Rolled back to version {replaced[-1]}.**", note)
    return current, replaced[-1]


def history(client: MlflowClient, name: str) -> list[dict[str, Any]]:
    tags = client.get_registered_model(name).tags
    return [json.loads(tags[key]) for key in sorted(tags) if key.startswith(_HISTORY)]


def _move(
    client: MlflowClient, name: str, old: int | None, new: int, action: str, note: str | None
) -> bool:
    """False if production is no longer `old`."""
    with registry_lock(client, name):
        if _reconcile(client, name) != old:
            return False
        client.set_registered_model_alias(name, PRODUCTION, str(new))
        _record(
            client, name, {"action": action, "from": old, "to": new, "note": note} | _signature()
        )
        return True


def _reconcile(client: MlflowClient, name: str) -> int | None:
    """The production version. Under the lock, it records a move that the history lacks.

    That is one made in MLflow itself, or by a promotion that was killed halfway.
    """
    current = aliases(client, name).get(PRODUCTION)
    last = _last_recorded(client, name)
    if current != last:
        found = _signature() | {"by": "unknown"}
        _record(client, name, {"action": "unrecorded", "from": last, "to": current} | found)
    return current


def _last_recorded(client: MlflowClient, name: str) -> int | None:
    moves = history(client, name)
    return moves[-1]["to"] if moves else None


def _record(client: MlflowClient, name: str, move: dict[str, Any]) -> None:
    key = f"{_HISTORY}{len(history(client, name)) + 1:05d}.{uuid.uuid4().hex[:4]}"
    client.set_registered_model_tag(name, key, json.dumps(move, ensure_ascii=False))
    for number, alias in [(move["from"], ""), (move["to"], PRODUCTION)]:
        with suppress(MlflowException):  # only the table of runs shows it, and a run may be gone
            run_id = client.get_model_version(name, str(number)).run_id
            client.set_tag(str(run_id), ALIAS_TAG, alias)


def _tag(client: MlflowClient, version: ModelVersion, record: dict[str, Any]) -> None:
    tags = {
        "decision": record["decision"],
        "champion": record["champion"] or "none",
        "reasons": " ".join(record["reasons"])[:5000],
        "gains": json.dumps({source: round(gain, 3) for source, gain in record["gains"].items()}),
        "evidence": json.dumps({key: record[key] for key in ("gain", "low", "high", "tracks")}),
    }
    for key, value in (tags | _signature()).items():
        client.set_model_version_tag(version.name, version.version, f"gate.{key}", str(value))
    against = f" against version {record['champion']}" if record["champion"] else ""
    words = {
        "passed": "Passed the gate",
        "refused": "Refused by the gate",
        "forced": "Forced past the gate",
    }
    verdict = f"**{words[record['decision']]}{against}.** {escaped(' '.join(record['reasons']))}"
    _head(client, version, verdict, record["note"])


def _head(client: MlflowClient, version: ModelVersion, verdict: str, note: str | None) -> None:
    """Put it at the top of the description, in the place of an earlier one."""
    signed = _signature()
    said = f" Note: {escaped(note)}" if note else ""
    head = f"{verdict[:1500]}{said} ({escaped(signed['by'])}, {signed['time'][:10]})"
    rest = _EARLIER_HEAD.sub("", version.description or "")
    description = f"{head}\n\n{rest}"[:_MAX_DESCRIPTION]
    try:
        client.update_model_version(version.name, version.version, description)
    except MlflowException as error:
        if error.get_http_status_code() != 403:
            raise
        logging.getLogger("stemloom.tracking").warning(
            f"The description of version {version.version} lacks the verdict, as this login may "
            "not change it. On a cluster, upgrade the image stemloom-mlflow."
        )


def _signature() -> dict[str, str]:
    user = os.environ.get("MLFLOW_TRACKING_USERNAME") or getpass.getuser()
    return {"by": user, "time": datetime.now(UTC).isoformat(timespec="seconds")}


def list_models(name: str | None) -> list[dict[str, Any]]:
    """One model, or all that hold a version of ours."""
    if not name and not has_records():
        return []
    client = connect_to_read(name)
    models = []
    for model in [name] if name else model_names(client):
        ours = [version for version in versions(client, model) if "data_version" in version.tags]
        named = aliases(client, model)
        rows = [_describe(version, named) for version in ours]
        if rows:
            models.append({"name": model, "versions": rows, "history": history(client, model)})
    return models


def _describe(version: ModelVersion, named: dict[str, int]) -> dict[str, Any]:
    tags = version.tags
    number = int(version.version)
    scores = {key: tags.get(key, "n/a") for key in ("valid_sdr", "test_sdr")}
    return {
        "version": number,
        "aliases": sorted(alias for alias, target in named.items() if target == number),
        **{key: None if text == "n/a" else float(text) for key, text in scores.items()},
        **{key: tags.get(key, "") for key in ("recipe", "preset", "data_version", "code_version")},
        "synthetic": tags.get("synthetic") == "true",
        "parent": tags.get("parent.model"),
        "note": tags.get("note"),
        "origins": origins_in(tags),
        "gate": tags.get("gate.decision"),
        "run_id": version.run_id,
    }
