"""A listening test's results in MLflow: a run of its own, and on the runs of the models rated."""

import time
from typing import Any

from mlflow.entities import Metric

from stemloom.reporting.listening.key import Key
from stemloom.tracking.client import check_server, connect, experiment_id, key_part, key_parts
from stemloom.tracking.runs import FORMAT_TAG, FORMAT_VERSION

_KEYS = {"mean": "mushra", "low": "mushra_low", "high": "mushra_high", "sdr": "mushra_sdr"}


def log_listening(record: dict[str, Any], key: Key | None, table: str) -> str:
    """Returns the new run. Listeners' names stay out of it."""
    check_server()
    client = connect()
    now = int(time.time() * 1000)

    def metrics(system: dict[str, Any], suffix: str) -> list[Metric]:
        known = {name: system[field] for field, name in _KEYS.items() if system[field] is not None}
        return [Metric(f"{name}/{suffix}", value, now, 0) for name, value in known.items()]

    tags = {FORMAT_TAG: str(FORMAT_VERSION), "mlflow.note.content": table}
    tags |= {"test_id": key.test_id, "synthetic": str(key.synthetic).lower()} if key else {}
    name = f"listening test of {key.source}" if key else "listening test"
    run = client.create_run(experiment_id(client), tags=tags, run_name=name).info.run_id
    parts = key_parts(system["system"] for system in record["systems"])
    counts = {"listeners": record["listeners"], "excluded_listeners": len(record["excluded"])}
    client.log_batch(run, [Metric(name, value, now, 0) for name, value in counts.items()])
    for system in record["systems"]:
        client.log_batch(run, metrics(system, parts[system["system"]]))
    client.log_dict(run, record | {"excluded": list(record["excluded"].values())}, "listening.json")
    client.set_terminated(run)
    for system in record["systems"]:
        rated = key.runs.get(system["stimulus"]) if key else None
        if (
            key and rated and client.search_model_versions(f"run_id = '{key_part(rated)}'")
        ):  # known here
            client.log_batch(rated, metrics(system, key_part(key.source)))
    return run
