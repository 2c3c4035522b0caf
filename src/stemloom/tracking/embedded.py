"""MLflow's database in the state folder, through interruptions, upgrades and moves."""

import logging
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

from mlflow import MlflowClient

from stemloom.support.errors import StemloomError
from stemloom.support.files import partial_path, staged
from stemloom.tracking.mlflow_internals import is_unused, relocate_artifacts

_OUTDATED = "out-of-date database schema"


def sqlite_uri(database: Path) -> str:
    return f"sqlite:///{quote(str(database))}"


def open_embedded(database: Path) -> MlflowClient:
    uri = sqlite_uri(database)
    if not database.exists():
        _create(database)
    try:
        client = MlflowClient(uri, uri)
    except Exception as error:
        if is_unused(database):  # an earlier release was stopped while it made the tables
            _create(database)
        elif _OUTDATED in str(error):
            migrate(database)
        else:
            raise
        client = MlflowClient(uri, uri)
    relocate_artifacts(database, database.with_name("artifacts"))
    return client


def _create(database: Path) -> None:
    """MLflow makes its tables in many steps, so it does that in another file."""
    new = partial_path(database)
    try:
        MlflowClient(sqlite_uri(new), sqlite_uri(new))
        _copy(new, database)
    except Exception as error:
        cause = str(error).partition("\n")[0]
        raise StemloomError(f"{database}: cannot be made ({cause}). Check the disk.") from error
    finally:
        new.unlink(missing_ok=True)


def migrate(database: Path) -> None:
    """Bring the tables up to the installed MLflow, on a copy, so that a failure harms nothing."""
    backup = database.with_name(f"{database.name}.{time.strftime('%Y%m%d-%H%M%S')}.backup")
    copy = partial_path(database)
    try:
        _copy(database, copy)
        command = [sys.executable, "-m", "mlflow", "db", "upgrade", sqlite_uri(copy)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            cause = done.stderr.strip().rpartition("\n")[2]
            raise StemloomError(
                f"{database}: this MLflow cannot migrate it ({cause}).\n"
                "If a newer MLflow has written it, install that one. The file is unchanged."
            )
        with staged(backup) as partial:
            _copy(database, partial)
        _copy(copy, database)
    finally:
        copy.unlink(missing_ok=True)
    logging.getLogger(__name__).warning(
        f"{database} was migrated for a newer MLflow. The earlier file is {backup.name}."
    )


def _copy(source: Path, target: Path) -> None:
    """In one transaction, which also reaches whoever has the target open."""
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)
