import json
import shutil

import pytest

from helpers import FIXTURES
from stemloom.support.host import home
from stemloom_pipelines.leftovers import alive

HASH = "0123456789abcdef" * 4
SPARE = [f"store/tracks/{HASH}/8000-0.npy", f"store/scores/{HASH}/b.zip"]
SPARE += [f"datasets/demo-{HASH[:8]}/a.wav", f"models/{HASH[:16]}/b"]
SPARE += ["pipelines/stemloom-training-2026-01-02-03-04-05-678901/prepare/dataset/000000-8000.f32"]
SPARE += ["logs/20260102-030405-abcdef.log"]
TRAINED = [f"store/networks/{HASH}/b.zip", f"checkpoints/{HASH}-{HASH}.safetensors"]
KEPT = ["mlflow.db", "artifacts/run/model/manifest.json", "mine.txt"]
# The state folder may be one in which the user keeps things too.
KEPT += ["datasets/musdb/a.wav", "models/best.pt", "models/published/a.th", "results/table.csv"]
KEPT += ["logs/mine.log", "checkpoints/last.ckpt", "pipelines/a.yaml", "running/laps/scratch"]
KEPT += ["store/prices.txt", "store/tracks/song.wav"]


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


def test_a_linked_store_loses_only_what_stemloom_put_there(command, tmp_path):
    (home() / "store").rename(tmp_path / "disk")
    (home() / "store").symlink_to(tmp_path / "disk")
    command("clean", "--all")
    files = [path.name for path in (tmp_path / "disk").rglob("*") if path.is_file()]
    assert sorted(files) == ["prices.txt", "song.wav"]


def test_a_bundle_that_the_user_exported_there_stays(command):
    shutil.copytree(FIXTURES / "bundle-v1", home() / "models" / "best")
    command("clean")
    assert (home() / "models" / "best" / "manifest.json").exists()
