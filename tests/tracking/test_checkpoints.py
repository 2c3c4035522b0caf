"""A training starts from the furthest checkpoint, and goes on whatever MLflow does."""

import threading
from pathlib import Path

import pytest
import torch
from mlflow import MlflowClient
from mlflow.store.artifact.local_artifact_repo import LocalArtifactRepository

from helpers import make_job
from stemloom import StemloomError
from stemloom.support.events import Step
from stemloom.support.host import home
from stemloom.tracking import outages, uploader
from stemloom.tracking.artifacts import Artifacts
from stemloom.tracking.checkpoints import CheckpointStore, clear_checkpoints
from stemloom.tracking.runs import TrackedRun
from stemloom.tracking.training_log import TrainingLog
from stemloom.training.checkpoints import checkpoint_step, save_checkpoint

KEY = "job-data"
TAGS = dict.fromkeys(["data_version", "code_version", "synthetic"], "")
TOTALS = {"steps": 9, "seconds": 1.25}


@pytest.fixture
def parent(store, monkeypatch):
    for module in (uploader, outages):
        monkeypatch.setattr(module, "pause", lambda lasted: 0.01)
    return TrackedRun.start("run", TAGS)


@pytest.fixture
def attempt(parent, tmp_path):
    def upload(*steps, under=parent):
        kept = CheckpointStore(under.start_child("net/low", {}), [KEY])
        for step in steps:
            save_checkpoint(tmp_path / "saved", state(step))
            kept.keep(tmp_path / "saved")
        return Artifacts(kept.run.artifact_uri).folder / "checkpoints"

    return upload


@pytest.fixture
def opened(parent, tmp_path):
    def start(name="resumed", **training):
        log = TrainingLog(make_job(**training), [KEY], Step("train"))
        log.open(tmp_path / name)
        return log

    return start


def state(step):
    return {"step": step, "history": [], "network": torch.full([64], float(step))}


def point(step):
    return {"step": step, "train_loss": 1.0, "valid_loss": 2.0}


def away(monkeypatch, owner, method, times=float("inf")):
    """The method fails while the returned event is set, and at most so many times."""
    real, gone, calls = getattr(owner, method), threading.Event(), []

    def call(*arguments, **options):
        if gone.is_set() and len(calls) < times:
            calls.append(1)
            raise ConnectionError
        return real(*arguments, **options)

    monkeypatch.setattr(owner, method, call)
    gone.set()
    return gone


def test_the_furthest_of_all_attempts_is_the_only_download(attempt, opened, notes, monkeypatch):
    attempt(200_000, 300_000, 100, 200)  # the last two are behind, and replace nothing
    attempt(100)
    get, fetched = Artifacts.get, []
    monkeypatch.setattr(Artifacts, "get", lambda *a: fetched.append(a[1]) or get(*a))
    opened().close(TOTALS)
    assert notes == ["net/low resumes from step 300000."]
    assert fetched == ["checkpoints/1.safetensors"]


@pytest.mark.parametrize(
    ("harm", "cause"), [(Path.unlink, "missing"), (lambda f: f.write_bytes(b"cut"), "damaged")]
)
def test_a_lost_file_is_named_and_the_other_one_used(attempt, opened, notes, harm, cause):
    harm(attempt(20, 30) / "1.safetensors")
    attempt(10)
    opened().close(TOTALS)
    assert notes[0].startswith("checkpoints/1.safetensors of MLflow run")
    assert f"the checkpoint is {cause}" in notes[0]
    assert notes[1:] == ["net/low resumes from step 20."]


def test_checkpoints_without_step_tags_are_found(parent, attempt, opened, notes, tmp_path):
    """As format 1 left them, here killed between an upload and its tag."""
    old = parent.start_child("net/low", {})
    for slot, step in enumerate([50, 60]):
        save_checkpoint(file := tmp_path / f"{slot}.safetensors", state(step))
        old.client.log_artifact(old.id, file, "checkpoints")
    old.set_tags({"stemloom.checkpoint": "checkpoints/0.safetensors"})
    old.set_tags({"stemloom.checkpoint_of": KEY})
    attempt(55)
    opened().close(TOTALS)
    assert notes == ["net/low resumes from step 60."]


def test_an_outage_at_the_start_is_waited_for_but_not_forever(attempt, opened, notes, monkeypatch):
    attempt(300_000)
    save_checkpoint(home() / "checkpoints" / f"{KEY}.safetensors", state(100))
    with monkeypatch.context() as patch, pytest.raises(StemloomError, match="not back within 0 s"):
        away(patch, LocalArtifactRepository, "list_artifacts")
        patch.setenv("STEMLOOM_OUTAGE_SECONDS", "0")
        opened("early")
    notes.clear()
    away(monkeypatch, LocalArtifactRepository, "list_artifacts", times=3)
    opened().close(TOTALS)
    assert "Waiting up to 3600 s" in notes[0]
    assert notes[1:] == ["net/low resumes from step 300000."]


def test_all_that_an_outage_held_up_is_delivered(opened, notes, monkeypatch, store):
    log = opened(checkpoint_seconds=0)
    monkeypatch.setenv("STEMLOOM_OUTAGE_SECONDS", "0")  # which does not bound a running training
    gone = away(monkeypatch, MlflowClient, "log_batch")
    for step in range(1, 10):
        log.validated(point(step))
        log.checkpoint(state(step))
        log.progress(step / 10)
    assert len(notes) == 1
    assert "is away. net/low trains on" in notes[0]
    monkeypatch.delenv("STEMLOOM_OUTAGE_SECONDS")
    threading.Timer(0.1, gone.clear).start()
    log.close(TOTALS)
    assert notes[-1] == "net/low has delivered what MLflow missed."
    child = TrackedRun.get(log.store.run.id)
    assert child.ended_with(TOTALS)
    assert child.tags["stemloom.checkpoint_step"] == "9"
    assert sorted(m.step for m in store.get_metric_history(child.id, "valid_loss")) == [
        *range(1, 10)
    ]


def test_a_training_that_outlasts_patience_keeps_its_checkpoint(opened, notes, monkeypatch):
    log = opened()
    monkeypatch.setenv("STEMLOOM_OUTAGE_SECONDS", "0")
    away(monkeypatch, MlflowClient, "log_batch")
    log.checkpoint(state(9))
    log.close(TOTALS)
    assert "net/low is trained, but MLflow lacks" in notes[-1]
    assert checkpoint_step(log.local) == 9


def test_a_hanging_upload_holds_up_nothing_and_sends_a_whole_file(opened, monkeypatch):
    log, began, release, sent = opened(), threading.Event(), threading.Event(), []

    def hang(_, file, folder):
        began.set()
        sent.append((release.wait(10), checkpoint_step(Path(file))))

    monkeypatch.setattr(LocalArtifactRepository, "log_artifact", hang)
    log.checkpoint(state(1))
    assert began.wait(10)
    log.validated(point(2))
    log.checkpoint(state(2))
    release.set()
    log.close(TOTALS)
    assert sent == [(True, 1)]  # the second had to wait its turn, and was then not needed


def test_side_by_side_trials_spare_each_other(parent, opened, notes, monkeypatch):
    first = opened(checkpoint_seconds=0)
    monkeypatch.setenv("STEMLOOM_TRIAL", "2")
    other = TrackedRun.start("other", TAGS)
    second = opened(checkpoint_seconds=0)
    assert [len(run.children()) for run in (parent, other)] == [1, 1]
    second.checkpoint(state(8))
    first.checkpoint(state(3))
    assert checkpoint_step(first.local) == 8
    first.close(TOTALS)
    clear_checkpoints(parent, [TOTALS], pytest.fail)
    parent.end()
    assert not parent.client.list_artifacts(first.store.run.id)
    opened().close(TOTALS)  # the second is retried on another node
    assert notes == ["net/low resumes from step 8."]
    clear_checkpoints(other, [TOTALS], pytest.fail)
    assert not any(other.client.list_artifacts(child.id) for child in other.children())
