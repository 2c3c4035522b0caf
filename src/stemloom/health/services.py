"""MLflow and S3: each gets a small file, which is read back and deleted."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import stemloom.tracking  # noqa: F401 (turns MLflow's telemetry off before MLflow is imported)

# isort: split
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from stemloom.data.s3 import Prefix
from stemloom.data.store import STORE_VARIABLE, store_folder, store_location
from stemloom.errors import StemloomError
from stemloom.health.findings import Finding, describe
from stemloom.host import home
from stemloom.tracking.store import check_server, connect, experiment_id, public_uri, tracking_uri

_OWN_BUCKET = "s3://stemloom"  # the one that infra/ creates
_ENDPOINTS = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")


def check_mlflow() -> Finding:
    """The file goes to the experiment's own artifact folder, so that no run is needed."""
    if not os.environ.get("MLFLOW_TRACKING_URI") and not (home() / "mlflow.db").exists():
        return Finding("ok", "No server is set. The first run creates a store in the state folder.")
    check_server()
    client = connect()
    found = client.get_experiment_by_name(os.environ.get("MLFLOW_EXPERIMENT_NAME") or "stemloom")
    experiment = found or client.get_experiment(experiment_id(client))  # as a run would create it
    subject = f"{public_uri()}, experiment '{experiment.name}'"
    if experiment.lifecycle_stage != "active":
        fix = "Restore it in MLflow, or name another in MLFLOW_EXPERIMENT_NAME."
        detail = f"{subject}: it is deleted, and takes no runs until it is restored."
        return Finding("warning", f"{detail} Its artifacts were not tried.", fix)
    with _sample() as file:
        try:
            artifacts = get_artifact_repository(experiment.artifact_location, tracking_uri())
            artifacts.log_artifact(str(file))
            try:
                (copies := file.parent / "copies").mkdir()
                copy = Path(artifacts.download_artifacts(file.name, str(copies))).read_bytes()
            finally:
                artifacts.delete_artifacts(file.name)
        except Exception as error:
            return Finding(
                "failed",
                f"{subject}: {file.name} cannot be written, read or deleted. {describe(error)}",
                "Check MLflow's artifact store, its free space, and your rights on the experiment.",
            )
        return _compared(subject, file, copy)


def check_s3() -> Finding:
    """Unless something names a server, boto3 is left alone: it would search the network."""
    endpoint = next(filter(None, map(os.environ.get, _ENDPOINTS)), None)
    if not store_folder():
        return _try_prefix(store_location(), endpoint)
    name_it = f"To check a bucket, set {STORE_VARIABLE}=s3://BUCKET/PREFIX."
    if not endpoint:
        keys = os.environ.get("AWS_ACCESS_KEY_ID") or os.environ.get("AWS_PROFILE")
        if keys:
            return Finding("skipped", "AWS_* variables give a login, but no bucket.", name_it)
        return Finding("skipped", f"Neither {STORE_VARIABLE} nor an AWS_* variable names a server.")
    try:
        return _try_prefix(_OWN_BUCKET, endpoint)
    except StemloomError as error:
        if "NoSuchBucket" not in str(error):
            raise
        return Finding("warning", f"{endpoint} has no bucket {_OWN_BUCKET} to try.", name_it)


def _try_prefix(uri: str, endpoint: str | None) -> Finding:
    prefix, subject = Prefix(uri), f"{uri} at {endpoint}" if endpoint else uri
    with _sample() as file:
        prefix.upload(file, file.name)
        try:
            copy = prefix.read(file.name)
        finally:
            prefix.client.delete_object(Bucket=prefix.bucket, Key=prefix.path + file.name)
        return _compared(subject, file, copy)


@contextmanager
def _sample() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / f"doctor-{uuid.uuid4().hex[:12]}"
        file.write_bytes(os.urandom(1024))
        yield file


def _compared(subject: str, file: Path, copy: bytes | None) -> Finding:
    if copy != file.read_bytes():
        fix = "Check the server's storage, and any proxy in front of it."
        return Finding("failed", f"{subject}: a file came back changed, or not at all.", fix)
    return Finding("ok", f"{subject}: a file was written, read back and deleted.")
