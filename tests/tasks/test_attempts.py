"""In a pod, a task waits out an outage, ends at a mistake, and tells whoever follows the run."""

import threading

import pytest

from helpers import ROOT
from stemloom.support import events
from stemloom.support.errors import OutageError, StemloomError
from stemloom.tasks import attempts
from stemloom.tracking import journal


@pytest.fixture
def pod(seen, embedded_store, tmp_path, monkeypatch):
    """Its termination log."""
    monkeypatch.setenv("STEMLOOM_POD", "kubeflow")
    monkeypatch.setattr(attempts, "TERMINATION_LOG", tmp_path / "termination-log")
    monkeypatch.setattr(journal, "_NEWS_SECONDS", 0.01)
    attempts.TERMINATION_LOG.touch()
    return attempts.TERMINATION_LOG


def failing(*errors):
    waiting = list(errors)

    @attempts.task
    def work():
        with events.step("prepare") as current:
            current.progress(0.5)
            if waiting:
                raise waiting.pop(0)
        return "done"

    return work


def followed():
    reader, read = journal.JournalReader("one-kfp-run"), []
    reader.read(read.append)
    reader.read(pytest.fail)  # nothing comes twice
    return read


def test_an_outage_is_waited_out(pod):
    assert failing(OutageError("s3://a: no answer\nCheck it."), ConnectionError())() == "done"
    kinds = [event["kind"] for event in followed()]
    assert kinds == ["start", "note", "start", "start", "done", "progress"]
    assert pod.read_text() == ""


@pytest.mark.parametrize("error", [StemloomError("a.wav: is empty."), KeyError("a.wav")])
def test_a_mistake_is_marked_so_that_argo_does_not_retry_it(pod, error):
    with pytest.raises(SystemExit, match=r"error: .*a\.wav"):
        failing(error)()
    (failure,) = [event for event in followed() if event["kind"] == "error"]
    assert (failure["label"], failure["outage"]) == ("prepare", False)
    assert pod.read_text() == f"{attempts.MISTAKE_MARK}: {failure['message']}"
    patch = (ROOT / "infra/kubeflow/pipelines/kustomization.yaml").read_text()
    assert f"!(lastRetry.message matches '{attempts.MISTAKE_MARK}|" in patch


def test_an_outage_that_outlasts_patience_is_left_to_a_retry(pod, monkeypatch):
    monkeypatch.setenv("STEMLOOM_OUTAGE_SECONDS", "0")
    with pytest.raises(SystemExit, match="was not back"):
        failing(ConnectionError())()
    assert pod.read_text() == ""


def test_a_mistake_stops_the_tasks_under_way_and_not_later_ones(pod):
    def start():
        stopped = threading.Event()
        writer = journal.JournalWriter("one-kfp-run", stopped.set)
        while writer.earlier_mistakes is None:
            stopped.wait(0.01)
        return writer, stopped

    under_way, stopped = start()
    with pytest.raises(SystemExit):
        failing(StemloomError("a mistake"))()
    assert stopped.wait(30)
    later, stopped = start()
    assert not stopped.wait(0.5)
    under_way.close()
    later.close()
