"""What containers fetch from S3, and a training that dies while S3 is away."""

import json
import re
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from mlflow import MlflowClient

from helpers import FIXTURES, band_stems, prepared, shell, stemloom, write_dataset, write_track
from relay import Relay
from stemloom.store.s3 import Prefix
from stemloom.support import events
from stemloom.support.events import usage

pytestmark = pytest.mark.stack

RUN = ["run", "--runner=docker", "--params", FIXTURES / "tiny.yaml", "--set=members=[blstm-3]"]
SAMPLES, SMALL = 160_000, 10_000  # of a song; and more bytes than the list of tracks has


def said(folder):
    """The events of the newest run."""
    logs = sorted(folder.glob(".stemloom/logs/*"))
    return list(filter(None, map(events.parse, logs[-1].read_text().splitlines()))) if logs else []


def test_each_container_fetches_only_what_it_reads(stack, tmp_path, monkeypatch):
    for name, value in stack.environment.items():
        monkeypatch.setenv(name, value)
    author, work = tmp_path / "author", tmp_path / "work"
    work.mkdir()
    write_dataset(author / "stems", 100, samples=SAMPLES)

    def run(change, **fetches):
        """`fetches` tells how often tasks fetch each kind of result from the store."""
        stemloom(
            "data", "add", "stems", "--remote=s3://stemloom/long", cwd=author, **stack.environment
        )
        stemloom("data", "push", cwd=author, **stack.environment)
        shutil.rmtree(author / ".dvc" / "cache")
        shell("git", "commit", "--allow-empty", "--message", change, cwd=author)
        shutil.rmtree(tmp_path / "data.git", ignore_errors=True)
        shell("git", "clone", "--bare", author, "data.git", cwd=tmp_path)
        flags = ["--data=stems", "--data-repo", tmp_path / "data.git", "--name=counted"]
        flags += ["--set=estimators.blstm-3.network.max_rate=2000", "--set=evaluate.shards=2"]
        with Relay(stack.environment["AWS_ENDPOINT_URL"]) as relay:
            changes = {"AWS_ENDPOINT_URL": relay.url, "STEMLOOM_STORE": "s3://stemloom/prepared"}
            stemloom(*RUN, *flags, cwd=work, **stack.environment | changes)
        done = [event for event in said(work) if event["kind"] == "done"]
        fetched = {event["label"]: event["bytes"]["fetched"] for event in done}
        store = Prefix("s3://stemloom/prepared")
        results = sum(
            n * entry.size for kind, n in fetches.items() for entry in store.entries(kind)
        )
        # The wire also has headers, listings and the steps that say nothing.
        assert 0 < sum(relay.replied) - sum(fetched.values()) - results < 250_000
        return fetched

    song = sum(path.stat().st_size for path in author.glob("stems/valid/*/*"))
    low_stems, with_mixture = 2 * (SAMPLES // 4) * 2 * 4, 3 * SAMPLES * 2 * 4
    expected = {"version data": 6 * song, "plan": 0, "prepare": 6 * song, "register": 0}
    expected |= dict.fromkeys(["train blstm-3/high", "train blstm-3/low"], 4 * low_stems)
    expected |= dict.fromkeys(["fit", "evaluate 1/2", "evaluate 2/2"], with_mixture)
    first = run("Add stems", networks=2, bundles=3, scores=1)
    assert first == pytest.approx(expected, abs=SMALL)
    assert not [*work.rglob("*.npy"), *work.glob(".stemloom/datasets/*")]
    again = run("Change no data", networks=1, bundles=1, scores=1)
    worked = {e["label"] for e in said(work) if e["kind"] == "done" and not e["cached"]}
    assert worked <= {"version data", "plan", "register"}
    assert sum(again.values()) < song / 10


def test_a_new_song_on_s3_is_the_only_one_that_is_fetched(stack, tmp_path, monkeypatch):
    for name, value in (stack.environment | {"STEMLOOM_STORE": "s3://stemloom/kept"}).items():
        monkeypatch.setenv(name, value)
    root, prefix = (
        write_dataset(tmp_path / "data", 200, samples=SAMPLES),
        Prefix("s3://stemloom/grows"),
    )

    def prepare(folder):
        for path in folder.rglob("*.wav"):
            prefix.upload(path, str(path.relative_to(root)))
        before = usage()["fetched"]
        prepared(prefix.uri, tmp_path / "cache")
        return (usage()["fetched"] - before) / sum(p.stat().st_size for p in folder.rglob("*.wav"))

    assert prepare(root) == pytest.approx(2, abs=0.1)  # once to hash it, and once to decode it
    write_track(song := root / "train" / "New #1? 100%", band_stems(299, samples=SAMPLES))
    assert prepare(song) == pytest.approx(2, abs=0.1)


def test_a_training_killed_during_an_outage_resumes_on_another_node(stack, tmp_path, monkeypatch):
    for name, value in stack.environment.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "outage")
    training = "{steps: 999999, patience: null, checkpoint_seconds: 1, validate_every: 100}"
    flags = [*RUN, "--data", write_dataset(tmp_path / "data"), "--name=outage", "--json"]
    flags += [f"--set=estimators.blstm-3.training={training}", "--train-seconds=45"]
    environment = stack.environment | {"MLFLOW_EXPERIMENT_NAME": "outage"}
    client = MlflowClient()
    experiment = client.create_experiment("outage")

    def delivered():
        runs = client.search_runs([experiment], "tags.`stemloom.checkpoint_step` LIKE '%'")
        return {r.info.run_name: int(r.data.tags["stemloom.checkpoint_step"]) for r in runs}

    def notes(words):
        return [e["text"] for e in said(tmp_path) if e["kind"] == "note" and words in e["text"]]

    def until(condition, run):
        deadline = time.monotonic() + 300
        while not condition():
            assert time.monotonic() < deadline and not run.done(), run.done() and run.result()
            time.sleep(0.2)

    with ThreadPoolExecutor() as pool:
        try:
            doomed = pool.submit(stemloom, *flags, cwd=tmp_path, status=1, **environment)
            until(lambda: len(delivered()) == 2, doomed)
            stack.artifact_relay.away = True
            saved = {
                path: path.stat().st_mtime for path in tmp_path.glob(".stemloom/checkpoints/[!.]*")
            }
            until(lambda: all(p.stat().st_mtime > when + 3 for p, when in saved.items()), doomed)
            for container in stack.docker.containers.list(filters={"label": "stemloom.run"}):
                container.kill()
            doomed.result()
            furthest = delivered()
            shutil.rmtree(tmp_path / ".stemloom" / "checkpoints")  # the node is lost
            retry = pool.submit(stemloom, *flags, cwd=tmp_path, **environment)
            until(lambda: len(notes("is away.")) == 2, retry)
            assert delivered() == furthest  # neither has begun anew
        finally:
            stack.artifact_relay.away = False
        done = retry.result()
    resumed = dict(re.findall(r"(\S+) resumes from step (\d+)", done.stderr))
    assert len(saved) == len(furthest) == 2
    assert all(int(resumed[name]) >= step > 0 for name, step in furthest.items())
    assert json.loads(done.stdout)["mean_sdr"] > 15
    assert "RUNNING" not in {run.info.status for run in client.search_runs([experiment])}
