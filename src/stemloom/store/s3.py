"""Files under an S3 prefix. boto3 takes credentials and the endpoint from the AWS_* variables."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import boto3
from boto3.exceptions import Boto3Error
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from stemloom.support.errors import UsageError
from stemloom.support.events import count_fetched
from stemloom.support.files import staged
from stemloom.support.outages import error_for

PAGE_SIZE = 1000


class Entry(NamedTuple):
    name: str  # the key, less the prefix
    etag: str
    size: int


class Prefix:
    def __init__(self, uri: str) -> None:
        self.bucket, _, path = uri.removeprefix("s3://").partition("/")
        if not uri.startswith("s3://") or not self.bucket:
            raise UsageError(f"{uri}: expected s3://BUCKET/PREFIX.")
        self.uri = uri.rstrip("/")
        self.path = f"{path.rstrip('/')}/".lstrip("/")
        config = Config(
            connect_timeout=4,
            read_timeout=30,
            max_pool_connections=32,
            retries={"total_max_attempts": 3, "mode": "standard"},
        )
        self.client = boto3.client("s3", config=config)

    def entries(self, start: str = "") -> Iterator[Entry]:
        """Every file whose name has that start, less hidden ones.

        A `..` in a key counts as hidden, so none can escape.
        """
        pages = self.client.get_paginator("list_objects_v2").paginate(
            Bucket=self.bucket, Prefix=self.path + start, PaginationConfig={"PageSize": PAGE_SIZE}
        )
        with self._explained(start):
            for page in pages:
                for item in page.get("Contents", ()):
                    name = item["Key"].removeprefix(self.path)
                    if all(part and not part.startswith(".") for part in name.split("/")):
                        yield Entry(name, item["ETag"], item["Size"])

    def marks(self, start: str = "") -> dict[str, str]:
        return {e.name: f"{self.uri}/{e.name} {e.size} {e.etag}" for e in self.entries(start)}

    def mark(self, name: str) -> str | None:
        return self.marks(name).get(name)

    def download(self, name: str, target: Path) -> None:
        with self._explained(name), staged(target) as partial:
            self.client.download_file(self.bucket, self.path + name, str(partial))
        count_fetched(target.stat().st_size)

    def upload(self, file: Path, name: str) -> None:
        with self._explained(name):
            self.client.upload_file(str(file), self.bucket, self.path + name)

    def delete(self, name: str) -> None:
        with self._explained(name):
            self.client.delete_object(Bucket=self.bucket, Key=self.path + name)

    def read(self, name: str) -> bytes | None:
        """A small file's content, or None if there is no such file."""
        with self._explained(name):
            try:
                reply = self.client.get_object(Bucket=self.bucket, Key=self.path + name)
            except self.client.exceptions.NoSuchKey:
                return None
            content = reply["Body"].read()
            count_fetched(len(content))
            return content

    @contextmanager
    def _explained(self, name: str) -> Iterator[None]:
        try:
            yield
        except (Boto3Error, BotoCoreError, ClientError) as error:
            raise error_for(error)(
                f"{self.uri}/{name}: {error}\nCheck the bucket and the AWS_* variables."
            ) from error
