import json

import pytest

from stemloom.support.host import home
from stemloom_pipelines.leftovers import alive

SPARE = ["store/tracks/a/8000-0.npy", "datasets/demo/a.wav", "models/a/b", "logs/a.log"]
SPARE += ["pipelines/run/prepare/dataset/000000-8000.f32", "store/scores/a/b.zip"]
TRAINED = ["store/networks/a/b.zip", "checkpoints/a.safetensors"]
KEPT = ["mlflow.db", "artifacts/run/model/manifest.json", "mine.txt"]


def left():
    files = (path for path in home().rglob("*") if path.is_file())
    return {str(path.relative_to(home())) for path in files if path.parent.name != "locks"}


@pytest.fixture(autouse=True)
def state(state_folder, monkeypatch):
    monkeypatch.delenv("STEMLOOM_STORE")
    for name in SPARE + TRAINED + KEPT:
        (home() / name).parent.mkdir(parents=True, exist_ok=True)
        (home() / name).write_bytes(bytes(1000))


def test_it_frees_what_can_be_made_again_and_training_only_when_asked(command):
    assert "It would free 6 kB" in command("clean", "--dry-run").out
    assert left() == {*SPARE, *TRAINED, *KEPT}
    assert json.loads(command("clean", "--json").out)["freed"] == 6000
    assert left() == {*TRAINED, *KEPT}
    assert "Freed 2 kB" in command("clean", "--all").out
    assert left() == set(KEPT)


def test_it_waits_for_no_run_and_follows_no_link(command, tmp_path):
    (tmp_path / "songs").mkdir()
    (tmp_path / "songs" / "a.wav").touch()
    (home() / "datasets" / "link").symlink_to(tmp_path / "songs")
    with alive("key"):
        assert "a run is using it" in command("clean", status=1).err
    assert set(SPARE) < left()
    command("clean")
    assert (tmp_path / "songs" / "a.wav").exists()


def test_a_store_that_others_may_use_is_left_and_named(command, tmp_path, monkeypatch):
    (tmp_path / "team" / "tracks").mkdir(parents=True)
    monkeypatch.setenv("STEMLOOM_STORE", str(tmp_path / "team"))
    assert "team is left alone" in command("clean").err
    assert (tmp_path / "team" / "tracks").exists()
