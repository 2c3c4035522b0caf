"""MLflow and S3: each gets a small file, which is read back and deleted."""

import os
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from botocore.exceptions import ClientError, NoCredentialsError

from stemloom.health.findings import Finding, describe
from stemloom.store.s3 import Prefix
from stemloom.store.storage import STORE_VARIABLE, store_folder, store_location
from stemloom.tracking.artifacts import Artifacts
from stemloom.tracking.client import (
    check_server,
    connect,
    experiment_id,
    has_records,
    public_uri,
)

_OWN_BUCKET = "s3://stemloom"  # the one that infra/ creates
_ENDPOINTS = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")


def check_mlflow() -> Finding:
    """The file goes to the experiment's own artifact folder, so that no run is needed."""
    if not has_records():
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
            artifacts = Artifacts(experiment.artifact_location)
            artifacts.put(file)
            try:
                copies = file.parent / "copies"
                copies.mkdir()
                copy = artifacts.get(file.name, copies).read_bytes()
            finally:
                artifacts.delete(file.name)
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
    named = not store_folder()
    name_it = f"To try a bucket, set {STORE_VARIABLE}=s3://BUCKET/PREFIX."
    if not named and not endpoint:
        if os.environ.get("AWS_ACCESS_KEY_ID") or os.environ.get("AWS_PROFILE"):
            return Finding("skipped", "AWS_* variables give a login, but no bucket.", name_it)
        return Finding("skipped", f"Neither {STORE_VARIABLE} nor an AWS_* variable names a server.")
    prefix = Prefix(store_location() if named else _OWN_BUCKET)
    subject = f"{prefix.uri} at {endpoint}" if endpoint else prefix.uri
    try:
        if _has_bucket(prefix):  # some servers would create it at the first write
            return _try_prefix(prefix, subject)
    except (ClientError, NoCredentialsError) as error:
        fix = "Check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, their rights and the free space."
        return Finding("failed", f"{subject}: {describe(error)}", fix)
    if named:
        fix = f"Create it, or correct {STORE_VARIABLE}."
        return Finding("failed", f"{subject}: there is no such bucket.", fix)
    return Finding("warning", f"{subject}: there is no such bucket, so nothing was tried.", name_it)


def _has_bucket(prefix: Prefix) -> bool:
    try:
        prefix.client.head_bucket(Bucket=prefix.bucket)
    except ClientError as error:  # keys may have rights on the prefix alone
        return error.response["ResponseMetadata"]["HTTPStatusCode"] != 404
    return True


def _try_prefix(prefix: Prefix, subject: str) -> Finding:
    with _sample() as file:
        place = {"Bucket": prefix.bucket, "Key": prefix.path + file.name}
        prefix.client.put_object(**place, Body=file.read_bytes())
        try:
            copy = prefix.client.get_object(**place)["Body"].read()
        finally:
            prefix.client.delete_object(**place)
        return _compared(subject, file, copy)


@contextmanager
def _sample() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / f"doctor-{uuid.uuid4().hex[:12]}"
        file.write_bytes(os.urandom(1024))
        yield file


def _compared(subject: str, file: Path, copy: bytes) -> Finding:
    if copy != file.read_bytes():
        fix = "Check the server's storage, and any proxy in front of it."
        return Finding("failed", f"{subject}: a file came back changed.", fix)
    return Finding("ok", f"{subject}: a file was written, read back and deleted.")
