"""The state folder is found, survives a move and a broken start, and heals its copies."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from helpers import FIXTURES, prepared, write_dataset
from stemloom import Separator
from stemloom.registry import versions
from stemloom.store.origins import locate
from stemloom.support.host import home
from stemloom.tracking import embedded
from stemloom.tracking.client import connect
from stemloom.tracking.runs import TrackedRun


def register():
    return versions.register(TrackedRun.start("run", {}), FIXTURES / "bundle-v1", "m", {})


@pytest.mark.parametrize("move", [shutil.move, shutil.copytree])
def test_a_moved_or_copied_project_uses_its_own_files(store, tmp_path, monkeypatch, move):
    register()
    old = home()
    move(old, tmp_path / "new place")
    before = set(old.rglob("*"))
    monkeypatch.setenv("STEMLOOM_HOME", str(tmp_path / "new place"))
    assert Separator.load("models:/m/1").sources == ["high", "low"]
    assert register() == 2
    for number in "12":
        assert connect().get_model_version("m", number).source.startswith(home().as_uri())
    assert set(old.rglob("*")) == before


def test_a_subfolder_finds_the_project_and_reading_makes_no_state(command, tmp_path, monkeypatch):
    monkeypatch.delenv("STEMLOOM_HOME")
    for arguments in (["promote"], ["report", "models:/m/1"], ["export", "models:/m/1", "-o", "m"]):
        assert "no model or run is recorded" in command(*arguments, status=1).err
    command("models")
    assert not any(tmp_path.iterdir())
    (tmp_path / ".stemloom").mkdir()
    (tmp_path / "songs" / "new").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "songs" / "new")
    assert home() == tmp_path / ".stemloom"


def test_an_interrupted_first_start_leaves_no_database(monkeypatch):
    def interrupted(uri, _):
        with closing(sqlite3.connect(uri.removeprefix("sqlite:///"))) as half:
            half.execute("CREATE TABLE experiments (id)")
        raise KeyboardInterrupt

    monkeypatch.setattr(embedded, "MlflowClient", interrupted)
    with pytest.raises(KeyboardInterrupt):
        connect()
    assert [path.name for path in home().iterdir()] == ["locks"]


@pytest.mark.slow
@pytest.mark.parametrize("harm", ["DROP TABLE alembic_version", "DROP TABLE runs"])
def test_a_database_that_was_left_half_made_is_made_again(empty_database, monkeypatch, harm):
    home().mkdir()
    shutil.copy(empty_database, home())
    with closing(sqlite3.connect(home() / "mlflow.db")) as database, database:
        database.execute("DELETE FROM alembic_version")
        database.execute(harm)
    monkeypatch.setenv("STEMLOOM_RUN_KEY", "key")
    assert register() == 1


def test_a_cut_copy_of_a_registered_model_is_fetched_again(store):
    register()
    weights = next(versions.fetch_bundle("models:/m/1").glob("*.safetensors"))
    weights.write_bytes(weights.read_bytes()[:100])
    assert Separator.load("models:/m/1").sources == ["high", "low"]


def test_zeroed_pages_of_a_prepared_track_are_decoded_again(tmp_path, monkeypatch, notes):
    monkeypatch.setenv("STEMLOOM_STORE", str(tmp_path / "store"))
    root = write_dataset(tmp_path / "data")
    mixture, _ = prepared(root, tmp_path / "first").track(0)
    true = mixture[:]
    with mixture.path.open("r+b") as file:
        file.seek(8192)
        file.write(bytes(4096))
    np.testing.assert_array_equal(prepared(root, tmp_path / "second").track(0)[0][:], true)
    assert sum("is damaged, so" in note for note in notes) == 1


def test_an_address_without_its_scheme_is_explained(command, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "127.0.0.1:5000")
    assert "Write http://127.0.0.1:5000" in command("models", status=2).err


@pytest.mark.parametrize("harm", [Path.unlink, lambda file: file.write_bytes(bytes(2000))])
def test_a_damaged_copy_of_a_zipped_dataset_is_unpacked_again(tmp_path, caplog, harm):
    packed = shutil.make_archive(tmp_path / "data", "zip", write_dataset(tmp_path / "data"))
    stem = next(locate(packed).rglob("low.wav"))
    true = stem.read_bytes()
    harm(stem)
    locate(packed)
    assert stem.read_bytes() == true
    assert caplog.text.count("is damaged, and is made again") == 1
