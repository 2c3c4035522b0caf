"""Put a new model version before the promotion gate. A refusal is no failure of the run."""

import json
from functools import partial
from pathlib import Path

from stemloom.evaluation.gate import GateSettings
from stemloom.registry.promotion import promote
from stemloom.store.prepared import PreparedDataset
from stemloom.support.events import emit, note, step
from stemloom.tracking.outages import patiently


def gate(dataset: Path, version: int, settings: str) -> str:
    with step("gate") as current:
        wanted = json.loads(settings)
        rule = GateSettings.model_validate(wanted["params"]["gate"])
        data = PreparedDataset(dataset)
        attempt = partial(promote, wanted["name"], version, rule, data, note=wanted.get("note"))
        record = patiently(attempt, note)
        current.summary = f"{record['decision']}. {' '.join(record['reasons'])}"
        for warning in record["warnings"]:
            note(warning)
        emit("gate", record=record)
        return record["decision"]
