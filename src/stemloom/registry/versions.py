"""Bundles as versions of a registered MLflow model."""

import re
import shutil
from functools import partial
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from stemloom.registry.lock import LOCK_SUFFIX
from stemloom.store.manifest import MANIFEST_NAME, DatasetManifest
from stemloom.support.copies import made_once
from stemloom.support.errors import StemloomError, UsageError, nearest
from stemloom.support.files import hash_file, hash_json, read_json
from stemloom.support.host import home
from stemloom.support.spelling import some
from stemloom.tracking.artifacts import Artifacts
from stemloom.tracking.client import all_pages, connect_to_read
from stemloom.tracking.names import DEFAULT_MODEL, PRODUCTION, parse_model_uri
from stemloom.tracking.runs import TrackedRun

ARTIFACT = "model"


def register(
    run: TrackedRun, model: Path, name: str, tags: dict[str, str], description: str | None = None
) -> int:
    """Log the model to the run and return its version number. A retry adds no second version."""
    client = run.client
    client.log_artifacts(run.id, str(model), ARTIFACT)  # MLflow loads it by these very names
    try:
        client.create_registered_model(name)
    except MlflowException as error:
        if error.error_code != "RESOURCE_ALREADY_EXISTS":
            raise
    for known in client.search_model_versions(f"run_id = '{run.id}'"):
        if known.name == name:
            return int(known.version)
    source = f"{client.get_run(run.id).info.artifact_uri}/{ARTIFACT}"
    return int(
        client.create_model_version(name, source, run.id, tags, description=description).version
    )


def model_names(client: MlflowClient) -> list[str]:
    models = all_pages(client.search_registered_models)
    return [model.name for model in models if not model.name.endswith(LOCK_SUFFIX)]


def only_model(client: MlflowClient) -> str:
    """The model that a command means if it names none: the default, or else the only one."""
    names = model_names(client)
    if DEFAULT_MODEL in names or not names:
        return DEFAULT_MODEL
    if names[1:]:
        raise UsageError(f"There are several models: {some(sorted(names))}. Choose with --name.")
    return names[0]


def versions(client: MlflowClient, name: str) -> list[ModelVersion]:
    """All versions of a model, oldest first."""
    names = model_names(client)
    if name not in names:
        hint = nearest(name, names) if names else "Train one with 'stemloom run'."
        raise StemloomError(f"No model named '{name}' is registered. {hint}")
    pattern = re.sub(r"\W", "_", name)  # a filter cannot escape quotes, and _ matches anything
    found = all_pages(partial(client.search_model_versions, f"name LIKE '{pattern}'"))
    return sorted((v for v in found if v.name == name), key=lambda version: int(version.version))


def find_version(client: MlflowClient, name: str, number: int | None) -> ModelVersion:
    """That version of the model, or the newest."""
    known = {int(version.version): version for version in versions(client, name)}
    wanted = max(known, default=1) if number is None else number
    if wanted not in known:
        raise StemloomError(f"'{name}' has no version {wanted}. It has {list(known)}.")
    return known[wanted]


def aliases(client: MlflowClient, name: str) -> dict[str, int]:
    return {alias: int(v) for alias, v in client.get_registered_model(name).aliases.items()}


def resolve_uri(client: MlflowClient, uri: str) -> ModelVersion:
    """The version that `models:/NAME@ALIAS` or `models:/NAME/VERSION` stands for now."""
    name, alias, number = parse_model_uri(uri)
    if alias:
        find_version(client, name, None)
        number = aliases(client, name).get(alias)
        if number is None:
            raise StemloomError(
                f"{uri}: no version has the alias '{alias}'. "
                f"'stemloom promote --name {name}' sets {PRODUCTION}."
            )
    return find_version(client, name, number)


def fetch_bundle(uri: str) -> Path:
    client = connect_to_read(uri)
    return download(client, resolve_uri(client, uri))


def artifacts_of(client: MlflowClient, version: ModelVersion) -> Artifacts:
    """Those of the run that made the version."""
    return Artifacts(client.get_run(str(version.run_id)).info.artifact_uri)


def read_manifest(client: MlflowClient, version: ModelVersion) -> DatasetManifest:
    content = artifacts_of(client, version).read_json(MANIFEST_NAME)
    return DatasetManifest.parse(content, f"{version.name} version {version.version}")


def download(client: MlflowClient, version: ModelVersion) -> Path:
    """The version's bundle. Versions never change, so only a damaged copy is fetched again."""
    folder = home() / "models" / hash_json([version.run_id, version.source])[:16]
    if folder.is_dir() and not _is_whole(folder / ARTIFACT):
        shutil.rmtree(folder, ignore_errors=True)
    made_once(folder, lambda target: artifacts_of(client, version).get(ARTIFACT, target))
    return folder / ARTIFACT


def _is_whole(bundle: Path) -> bool:
    try:
        checksums = read_json(bundle / "manifest.json")["checksums"]
        return all(hash_file(bundle / name) == checksum for name, checksum in checksums.items())
    except (OSError, StemloomError, KeyError, TypeError):
        return False
