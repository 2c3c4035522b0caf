"""Start MLflow with logins on. docs/containers.md lists the variables that it reads.

PostgreSQL's client takes the host and the password from the PG* variables, so no URI, argument or
log line holds a secret.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import boto3
import psycopg2
from botocore.config import Config
from botocore.exceptions import ClientError, ConnectionError, HTTPClientError
from psycopg2 import sql

import mlflow_roles

T = TypeVar("T")

DATABASE = "postgresql+psycopg2://"
AUTH_CONFIG = f"""[mlflow]
database_uri = {DATABASE}
default_permission = READ
auth_cache_ttl_seconds = 60
authorization_function = mlflow_roles:authorize
"""
LOCK = 0x5354454D  # any number: the advisory lock of whoever sets the database up


class NotYetError(Exception):
    """Waiting will help."""


def wait_for(subject: str, action: Callable[[], T]) -> T:
    said = ""
    while True:
        try:
            return action()
        except NotYetError as error:
            cause = " ".join(str(error).split())
        if cause != said:
            print(f"Waiting for {subject}: {cause}", flush=True)
            said = cause
        time.sleep(2)


def ensure_bucket(bucket: str) -> None:
    s3 = boto3.client("s3", config=Config(connect_timeout=4, retries={"total_max_attempts": 1}))
    try:
        try:
            s3.head_bucket(Bucket=bucket)
        except ClientError as error:
            if error.response["Error"]["Code"] != "404":
                raise
            region = s3.meta.region_name
            place = {"CreateBucketConfiguration": {"LocationConstraint": region}}
            s3.create_bucket(
                Bucket=bucket, **({} if region in ("us-east-1", "aws-global") else place)
            )
    except (ConnectionError, HTTPClientError) as error:
        raise NotYetError(error) from error
    except ClientError as error:
        # A server that is being upgraded may not know this key yet.
        status = error.response["ResponseMetadata"]["HTTPStatusCode"]
        if status >= 500 or status in (403, 409):
            raise NotYetError(error) from error
        raise


def guard_artifacts(bucket: str, prefix: str) -> None:
    """Others reach MLflow's files only through MLflow, which knows who may change them."""
    others = {"StringEquals": {"aws:username": ["tasks", "people"]}}  # as in s3_setup.py
    denial = {"Effect": "Deny", "Principal": "*", "Condition": others}
    settings = ["s3:DeleteBucket*", "s3:PutBucket*", "s3:PutLifecycleConfiguration"]
    statements = [
        denial | {"Action": ["s3:*"], "Resource": [f"arn:aws:s3:::{bucket}/{prefix}/*"]},
        denial | {"Action": settings, "Resource": [f"arn:aws:s3:::{bucket}"]},
    ]
    policy = json.dumps({"Version": "2012-10-17", "Statement": statements})
    try:
        boto3.client("s3").put_bucket_policy(Bucket=bucket, Policy=policy)
    except ClientError as error:
        print(f"warning: tasks and people can change MLflow's files in S3 ({error}).", flush=True)


def lock_database() -> Any:
    """A connection that holds the lock. Those who wait keep none, which would block a backup."""
    try:
        connection = psycopg2.connect(connect_timeout=4)
        connection.autocommit = True
        if ask(connection, "SELECT pg_try_advisory_lock(%s)", LOCK):
            return connection
    except psycopg2.OperationalError as error:
        if "password authentication failed" in str(error):
            sys.exit("PostgreSQL refuses PGPASSWORD. Its volume keeps the one that it first had.")
        raise NotYetError(error) from error
    connection.close()
    raise NotYetError("another server is setting it up.")


def ask(connection: Any, query: Any, *values: Any) -> Any:
    """The first value of the answer, if there is one."""
    with connection.cursor() as cursor:
        cursor.execute(query, values or None)
        row = cursor.fetchone() if cursor.description else None
    return row[0] if row else None


def migrate(connection: Any) -> None:
    """Once for each release of MLflow, and after a backup unless the database is new."""
    release = version("mlflow")
    recorded = ask(connection, "SELECT to_regclass('stemloom_mlflow_release')")
    if recorded and ask(connection, "SELECT release FROM stemloom_mlflow_release") == release:
        return
    if ask(connection, "SELECT to_regclass('alembic_version')"):
        backup = f"{connection.info.dbname}_before_{release.replace('.', '_')}"
        wait_for("the backup", lambda: back_up(connection, backup))
        print(f"Migrating for MLflow {release}. The database {backup} is a backup.", flush=True)
    if subprocess.run(["mlflow", "db", "upgrade", DATABASE]).returncode:
        sys.exit(f"MLflow {release} cannot migrate the database. Has a newer one written it?")
    # Only now, as MLflow makes its first tables in no database but an empty one.
    ask(connection, "CREATE TABLE IF NOT EXISTS stemloom_mlflow_release (release text)")
    record = "DELETE FROM stemloom_mlflow_release; INSERT INTO stemloom_mlflow_release VALUES (%s)"
    ask(connection, record, release)


def back_up(connection: Any, backup: str) -> None:
    """One that exists is from before a migration that failed, and is the better one."""
    if ask(connection, "SELECT 1 FROM pg_database WHERE datname = %s", backup):
        return
    others = "datname = current_database() AND usename = current_user AND pid <> pg_backend_pid()"
    ask(connection, f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {others}")
    names = sql.Identifier(backup), sql.Identifier(connection.info.dbname)
    try:
        ask(connection, sql.SQL("CREATE DATABASE {} TEMPLATE {}").format(*names))
    except psycopg2.errors.ObjectInUse as error:
        raise NotYetError(error) from error
    except psycopg2.errors.InsufficientPrivilege:
        sys.exit(f"PGUSER may not copy the database. Back it up as the database {backup}.")


def main() -> None:
    environment = os.environ
    own_s3 = urlsplit(environment.get("AWS_ENDPOINT_URL", "")).hostname == "stemloom-s3"
    if own_s3:
        for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY"):
            environment[f"AWS_{name}"] = environment[f"ADMIN_{name}"]
    artifacts = urlsplit(environment["MLFLOW_ARTIFACTS_DESTINATION"])
    wait_for("S3", lambda: ensure_bucket(artifacts.netloc))
    if own_s3:
        guard_artifacts(artifacts.netloc, artifacts.path.strip("/"))
    with closing(wait_for("PostgreSQL", lock_database)) as connection:
        migrate(connection)
        mlflow_roles.create_logins(DATABASE)
    config = Path(tempfile.mkdtemp()) / "auth.ini"
    config.write_text(AUTH_CONFIG)
    settings = {
        "MLFLOW_BACKEND_STORE_URI": DATABASE,
        "MLFLOW_AUTH_CONFIG_PATH": str(config),
        "MLFLOW_AUTH_ADMIN_USERNAME": environment.pop("MLFLOW_TRACKING_USERNAME"),
        "MLFLOW_AUTH_ADMIN_PASSWORD": environment.pop("MLFLOW_TRACKING_PASSWORD"),
        "PYTHONPATH": str(Path(__file__).parent),
    }
    os.execvpe("mlflow", ["mlflow", "server", "--app-name", "basic-auth"], environment | settings)


if __name__ == "__main__":
    main()
