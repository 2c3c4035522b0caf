"""The registry's content as plain JSON."""

from typing import Any

from mlflow.entities.model_registry import ModelVersion

from stemloom.registry.licences import origins_in
from stemloom.registry.promotion import history
from stemloom.registry.versions import aliases, model_names, versions
from stemloom.tracking.client import connect


def list_models(name: str | None) -> list[dict[str, Any]]:
    """One model, or all that hold a version of ours."""
    client = connect()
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
        "origins": origins_in(tags),
        "gate": tags.get("gate.decision"),
        "run_id": version.run_id,
    }
