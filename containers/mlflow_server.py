"""Start MLflow with logins on. docs/containers.md lists the variables that it reads.

PostgreSQL's client takes the host and the password from the PG* variables, so no URI, argument or
log line holds a secret.
"""

import os
import tempfile
from pathlib import Path

import boto3
from botocore.exceptions import ClientError

DATABASE = "postgresql+psycopg2://"
AUTH_CONFIG = f"""[mlflow]
database_uri = {DATABASE}
default_permission = READ
auth_cache_ttl_seconds = 60
"""


def ensure_bucket(bucket: str) -> None:
    s3 = boto3.client("s3")
    try:
        s3.head_bucket(Bucket=bucket)
    except ClientError as error:
        if error.response["Error"]["Code"] != "404":
            raise
        s3.create_bucket(Bucket=bucket)


def main() -> None:
    ensure_bucket(os.environ["MLFLOW_ARTIFACTS_DESTINATION"].split("/")[2])
    config = Path(tempfile.mkdtemp()) / "auth.ini"
    config.write_text(AUTH_CONFIG)
    settings = {
        "MLFLOW_BACKEND_STORE_URI": DATABASE,
        "MLFLOW_AUTH_CONFIG_PATH": str(config),
        "MLFLOW_AUTH_ADMIN_USERNAME": os.environ.pop("MLFLOW_TRACKING_USERNAME"),
        "MLFLOW_AUTH_ADMIN_PASSWORD": os.environ.pop("MLFLOW_TRACKING_PASSWORD"),
    }
    os.execvpe("mlflow", ["mlflow", "server", "--app-name", "basic-auth"], os.environ | settings)


if __name__ == "__main__":
    main()
