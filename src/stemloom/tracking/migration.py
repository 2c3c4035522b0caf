"""Bring the embedded store's tables up to the installed MLflow, and keep the earlier file."""

import logging
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from urllib.parse import quote

from stemloom.support.errors import StemloomError
from stemloom.support.files import partial_path, staged


def migrate(database: Path) -> None:
    """A copy is migrated, so that a failure or an interruption leaves the store as it was."""
    backup = database.with_name(f"{database.name}.{time.strftime('%Y%m%d-%H%M%S')}.backup")
    copy = partial_path(database)
    try:
        _copy(database, copy)
        command = [sys.executable, "-m", "mlflow", "db", "upgrade", f"sqlite:///{quote(str(copy))}"]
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
