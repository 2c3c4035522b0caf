import sqlite3
from contextlib import closing
from pathlib import Path

import mlflow
import pytest
from alembic import command
from alembic.config import Config

from stemloom import StemloomError
from stemloom.support.host import home
from stemloom.tracking.client import connect, tracking_uri
from stemloom.tracking.runs import TrackedRun

pytestmark = pytest.mark.slow


def sql(file, statement):
    with closing(sqlite3.connect(file)) as database, database:
        return database.execute(statement).fetchall()


@pytest.fixture
def reopened(store, tmp_path, monkeypatch):
    """A store with one run, under a path to which MLflow has no connection yet."""
    TrackedRun.start("kept", {})
    monkeypatch.setenv("STEMLOOM_HOME", str(home().rename(tmp_path / "moved")))
    return home() / "mlflow.db"


def test_the_store_of_an_older_mlflow_is_migrated_once_after_a_backup(reopened, caplog):
    config = Config()
    config.set_main_option("script_location", str(Path(mlflow.__path__[0], "store/db_migrations")))
    config.set_main_option("sqlalchemy.url", tracking_uri().replace("%", "%%"))
    command.downgrade(config, "-1")
    older = sql(reopened, "SELECT * FROM alembic_version")
    connect()
    assert [run.name for run in TrackedRun.search("")] == ["kept"]
    (backup,) = home().glob("mlflow.db.*.backup")
    assert sql(backup, "SELECT * FROM alembic_version") == older
    assert sql(reopened, "SELECT * FROM alembic_version") != older


def test_the_store_of_a_newer_mlflow_is_left_as_it_is(reopened):
    sql(reopened, "UPDATE alembic_version SET version_num = 'from-the-future'")
    before = reopened.read_bytes()
    with pytest.raises(StemloomError, match="If a newer MLflow has written it"):
        connect()
    assert reopened.read_bytes() == before
    assert not [*home().glob("*.backup"), *home().glob(".partial-*")]
