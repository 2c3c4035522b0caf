"""Bundles as versions of a registered MLflow model."""

import re
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from stemloom.errors import StemloomError, UsageError, nearest
from stemloom.files import hash_json, staged
from stemloom.host import home
from stemloom.tracking.runs import TrackedRun
from stemloom.tracking.store import connect

PRODUCTION = "production"
_ARTIFACT = "model"


def register(run: TrackedRun, bundle: Path, name: str, tags: dict[str, str]) -> int:
    """Log the bundle to the run and return its new version number."""
    client = run.client
    client.log_artifacts(run.id, str(bundle), _ARTIFACT)
    try:
        client.create_registered_model(name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
    source = f"{client.get_run(run.id).info.artifact_uri}/{_ARTIFACT}"
    return int(client.create_model_version(name, source, run.id, tags).version)


def versions(client: MlflowClient, name: str) -> list[ModelVersion]:
    """All versions of a model, oldest first."""
    names = [model.name for model in client.search_registered_models()]
    if name not in names:
        hint = nearest(name, names) if names else "Train one with 'stemloom run'."
        raise StemloomError(f"No model named '{name}' is registered. {hint}")
    found = client.search_model_versions(f'name = "{name}"')
    return sorted(found, key=lambda version: int(version.version))


def find_version(client: MlflowClient, name: str, number: int | None) -> ModelVersion:
    """That version of the model, or the newest."""
    known = {int(version.version): version for version in versions(client, name)}
    wanted = max(known, default=1) if number is None else number
    if wanted not in known:
        raise StemloomError(f"'{name}' has no version {wanted}. It has {list(known)}.")
    return known[wanted]


def aliases(client: MlflowClient, name: str) -> dict[str, int]:
    return {alias: int(v) for alias, v in client.get_registered_model(name).aliases.items()}


def promote(name: str, number: int | None) -> int:
    client = connect()
    version = find_version(client, name, number)
    client.set_registered_model_alias(name, PRODUCTION, version.version)
    return int(version.version)


def fetch_bundle(uri: str) -> Path:
    """The local folder of `models:/NAME@ALIAS` or `models:/NAME/VERSION`."""
    match = re.fullmatch(r"models:/([^/@]+)(?:@([\w-]+)|/(\d+))", uri)
    if not match:
        raise UsageError(f"{uri}: expected models:/NAME@production or models:/NAME/VERSION.")
    name, alias, number = match.groups()
    client = connect()
    if alias:
        find_version(client, name, None)
        number = aliases(client, name).get(alias)
        if number is None:
            raise StemloomError(
                f"{uri}: no version has the alias '{alias}'. "
                f"'stemloom promote --name {name}' sets {PRODUCTION}."
            )
    return download(client, find_version(client, name, int(number)))


def download(client: MlflowClient, version: ModelVersion) -> Path:
    """The version's bundle. Versions never change, so each is downloaded once."""
    folder = home() / "models" / hash_json([version.run_id, version.source])[:16]
    if not folder.is_dir():
        with staged(folder) as partial:
            partial.mkdir()
            client.download_artifacts(str(version.run_id), _ARTIFACT, str(partial))
    return folder / _ARTIFACT
