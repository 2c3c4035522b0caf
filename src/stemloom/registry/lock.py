"""A lock among all the machines that share a registry.

MLflow cannot change an alias conditionally, but it lets only one caller create a given name.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from mlflow import MlflowClient
from mlflow.exceptions import MlflowException

from stemloom.support.errors import StemloomError

LOCK_SUFFIX = " (promoting)"  # no model of ours can have brackets in its name
ABANDONED_SECONDS = 30  # it is held for a few requests


@contextmanager
def registry_lock(client: MlflowClient, name: str) -> Iterator[None]:
    lock = name + LOCK_SUFFIX
    holder = None
    since = time.monotonic()
    while not _take(client, lock):
        with suppress(MlflowException):  # released meanwhile, or another user's
            created = client.get_registered_model(lock).creation_timestamp
            if created != holder:
                holder = created
                since = time.monotonic()
            elif time.monotonic() - since > ABANDONED_SECONDS:
                client.delete_registered_model(lock)
        if time.monotonic() - since > 2 * ABANDONED_SECONDS:
            raise StemloomError(
                f"An interrupted promotion has left the registered model '{lock}'. Delete it."
            )
        time.sleep(0.1)
    try:
        yield
    finally:
        with suppress(MlflowException):  # the next caller clears it
            client.delete_registered_model(lock)


def _take(client: MlflowClient, lock: str) -> bool:
    try:
        client.create_registered_model(lock)
    except MlflowException as error:
        # After a clash MLflow looks the other model up, and its holder may just have deleted it.
        if error.error_code not in ("RESOURCE_ALREADY_EXISTS", "RESOURCE_DOES_NOT_EXIST"):
            raise
        return False
    return True
