"""Batches that worker processes read."""

import os
import signal
import subprocess
import sys
from contextlib import closing, nullcontext
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import torch

import toy_networks
from helpers import make_job, prepared, write_dataset
from stemloom import StemloomError
from stemloom.training.batches import Batches
from stemloom.training.checkpoints import load_checkpoint, save_checkpoint
from stemloom.training.excerpts import AugmentSettings
from stemloom.training.loop import Trainer
from stemloom.training.state import Observer
from stemloom.training.workers import Workers, worker_count

FNN = {"kind": "fnn", "layers": 2, "context": 1}
BLSTM = {"kind": "blstm", "cells": 8}
NMF_DNN = {"kind": "nmf-dnn", "widths": [4], "bases": 2, "dictionaries": 2, "fit_iterations": 2}
EFFECTS = {"pitch": 2, "tempo": 0.1, "eq": 3, "polarity": True}


@pytest.fixture(scope="module")
def workers():
    with Workers(2) as running:
        assert running.ready(120)
        yield running


def augmented(job, **augment):
    return job.model_copy(update={"augment": AugmentSettings(**augment)})


def batches(dataset, job, workers=None, rank=(0, 1)):
    network = Trainer(dataset, job).network
    ranks = SimpleNamespace(index=rank[0], count=rank[1], device=torch.device("cpu"))
    return closing(Batches(dataset, "train", job, network, ranks, workers=workers))


def bits(batch):
    return [(values.shape, values.numpy().tobytes()) for values in batch]


@pytest.mark.parametrize("rank", [(0, 1), (1, 2)])
@pytest.mark.parametrize(
    "job",
    [
        make_job(batch_size=6),
        augmented(make_job(batch_size=10, frames=30), **EFFECTS),
        augmented(make_job(FNN, pool=3), **EFFECTS),
        make_job().model_copy(update={"network": {"kind": "gains", "segment": 500}}),
    ],
    ids=["plain", "effects", "framewise", "waveform"],
)
def test_batches_are_the_same_in_any_order_and_stay_so(dataset, workers, job, rank, monkeypatch):
    toy_networks.register(monkeypatch)
    calls = [("fresh", n) for n in (0, 1, 2, 3, 4, 40, 41)] + [("whole", 2), ("part", 0)]
    with batches(dataset, job, workers, rank) as fed, batches(dataset, job, None, rank) as alone:
        kept = [getattr(fed, method)(number) for method, number in calls]
        assert list(map(bits, kept)) == [bits(getattr(alone, m)(n)) for m, n in calls]
        assert {reader for reader, _ in workers._ordered} == {fed.reader}


@pytest.mark.parametrize("flush", [True, False])
def test_the_faintest_values_are_the_same(dataset, workers, flush):
    job = augmented(make_job(), min_gain=1e-37, max_gain=1e-37)
    with batches(dataset, job) as made:
        torch.set_flush_denormal(flush)
        try:
            with workers.reading(made.reader, [range(4)]) as stems:
                assert stems.tobytes() == made.reader(range(4)).tobytes()
        finally:
            torch.set_flush_denormal(False)


@pytest.fixture
def one_thread():
    """Then a thread makes batches ahead of the steps and during validation, as beside a GPU."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)


@pytest.mark.parametrize(
    ("network", "optimizer"), [(FNN, "adam"), (FNN, "lbfgs"), (NMF_DNN, "adam"), (BLSTM, "adam")]
)
def test_workers_change_no_weight_of_a_whole_or_resumed_training(
    dataset, workers, one_thread, tmp_path, network, optimizer
):
    class Saver(Observer):
        def checkpoint(self, state):
            save_checkpoint(tmp_path / str(state["step"]), state)

    def weights(lent, observer, checkpoint=None):
        with pytest.MonkeyPatch.context() as patch:
            if lent:
                running = nullcontext()  # the fixture starts and stops them
                running.ready, running.reading = workers.ready, workers.reading
                patch.setattr("stemloom.training.loop.Workers", lambda count: running)
            trainer = Trainer(dataset, job)
        trainer.run(observer, checkpoint)
        readers = {reader for reader, _ in workers._ordered}
        assert bool(readers & {trainer.batches.reader, trainer.valid.load.__self__.reader}) == lent
        return bits(trainer.network.state_dict().values())

    sizes = {"steps": 4, "layer_steps": 2, "pool": 2, "examples": 16, "validate_every": 2}
    job = make_job(network, optimizer=optimizer, checkpoint_seconds=0, **sizes)
    job = augmented(job, **EFFECTS)
    whole = weights(True, Saver())
    assert weights(False, Observer()) == whole
    for lent in (True, False):
        assert weights(lent, Observer(), load_checkpoint(tmp_path / "3")) == whole


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/shm")
def test_batches_do_not_lie_in_dev_shm(dataset, workers):
    with batches(dataset, make_job(), workers) as fed:
        fed.part(0)
    devices = {os.fstat(slot.descriptor).st_dev for slot, _ in workers._ordered.values()}
    assert len(devices) == 1
    assert Path("/dev/shm").stat().st_dev not in devices


def test_an_error_in_a_worker_keeps_its_message(workers, tmp_path):
    dataset = prepared(write_dataset(tmp_path / "stems"), tmp_path / "cache")
    job = make_job(BLSTM | {"max_rate": 4000})
    with batches(dataset, job, workers) as fed:
        dataset.fetch(dataset.indices("train"), 4000)
        assert fed.reader.layout  # the trainer itself reads nothing after this
        for path in dataset.copies.rglob("*.npy"):
            path.write_bytes(b"")
        with pytest.raises(StemloomError) as caught:
            fed.part(0)
    assert str(caught.value).endswith(".npy: is damaged. Delete it, and run again.")


def test_a_killed_worker_is_an_error_and_none_is_left():
    before = set(psutil.Process().children())
    with Workers(2) as starting:
        assert not starting.ready()
        children = set(psutil.Process().children()) - before
        for child in children:
            child.kill()
        with pytest.raises(StemloomError, match="ended with status -9"):
            starting.ready(60)
    assert len(children) == 2
    assert not any(child.is_running() for child in children)


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT])
def test_workers_end_silently_with_their_trainer(ending):
    script = """
import signal, time
from stemloom.training.workers import Workers
signal.signal(signal.SIGINT, lambda *_: exit(130))
with Workers(1) as workers:
    print(workers.ready(None), flush=True)
    time.sleep(600)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], process_group=0, **pipes) as trainer:
        assert trainer.stdout.readline() == "True\n"
        assert len(psutil.Process(trainer.pid).children()) == 1
        os.killpg(trainer.pid, ending)
        assert trainer.communicate(timeout=60) == ("", "")  # the worker holds these pipes too


@pytest.mark.parametrize(
    ("device", "cores", "gigabytes", "parallel", "processes", "count"),
    [
        ("cpu", 64, 500, 1, 1, 0),
        ("cuda", 1, 8, 1, 1, 0),
        ("cuda", 8, 64, 1, 1, 7),
        ("cuda", 32, 64, 2, 4, 3),
        ("cuda", 4, 64, 8, 1, 0),
        ("cuda", 32, 8, 1, 2, 2),
        ("cuda", 128, 500, 1, 1, 16),
    ],
)
def test_the_number_of_workers(monkeypatch, device, cores, gigabytes, parallel, processes, count):
    monkeypatch.setattr("stemloom.training.workers.cores", lambda: cores)
    monkeypatch.setattr("stemloom.training.workers.memory", lambda: gigabytes * 1e9)
    job = make_job().model_copy(update={"parallel": parallel, "processes": processes})
    assert worker_count(job, torch.device(device)) == count
