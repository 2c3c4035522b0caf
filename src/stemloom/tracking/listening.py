"""A listening test's results in MLflow: a run of its own, and on the runs of the models rated."""

from typing import Any

from mlflow.entities import Metric

from stemloom.reporting.listening.key import Key
from stemloom.tracking.client import check_server, connect, experiment_id, key_part, key_parts
from stemloom.tracking.runs import FORMAT_TAG, FORMAT_VERSION, stamped

_KEYS = {"mean": "mushra", "low": "mushra_low", "high": "mushra_high", "sdr": "mushra_sdr"}


def log_listening(record: dict[str, Any], key: Key | None, table: str) -> str:
    """Returns the new run. Listeners' names stay out of it."""
    check_server()
    client = connect()
    tags = {FORMAT_TAG: str(FORMAT_VERSION), "mlflow.note.content": table}
    tags |= {"test_id": key.test_id, "synthetic": str(key.synthetic).lower()} if key else {}
    name = f"listening test of {key.source}" if key else "listening test"
    run = client.create_run(experiment_id(client), tags=tags, run_name=name).info.run_id
    parts = key_parts(system["system"] for system in record["systems"])
    counts = {"listeners": record["listeners"], "excluded_listeners": len(record["excluded"])}
    client.log_batch(run, stamped((name, value, 0) for name, value in counts.items()))
    for system in record["systems"]:
        client.log_batch(run, _metrics(system, parts[system["system"]]))
    client.log_dict(run, record | {"excluded": list(record["excluded"].values())}, "listening.json")
    client.set_terminated(run)
    if key:
        for system in record["systems"]:
            rated = key.runs.get(system["stimulus"])
            if rated and client.search_model_versions(f"run_id = '{key_part(rated)}'"):
                client.log_batch(rated, _metrics(system, key_part(key.source)))
    return run


def _metrics(system: dict[str, Any], suffix: str) -> list[Metric]:
    return stamped((f"{name}/{suffix}", system[field], 0) for field, name in _KEYS.items())
