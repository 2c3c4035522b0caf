"""What keeps separation, search and training quick and small. Nothing here is timed."""

import shutil
import subprocess
import sys
import threading
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import threadpoolctl
import torch

from helpers import FIXTURES, RATE, ROOT, agreement, band_stems, command_environment, noise
from stemloom import Separator
from stemloom.audio.decode import read_audio
from stemloom.audio.encode import write_wav
from stemloom.evaluation.tuning import tune
from stemloom.separation import chunking
from stemloom.separation.blending import BlendSettings
from stemloom.separation.estimator import Estimator
from stemloom.separation.files import separate_file
from stemloom.separation.system import open_system
from stemloom.support.host import cores
from stemloom.support.parallel import side_by_side
from stemloom.training.batches import Prefetcher

BUNDLE = FIXTURES / "bundle-v1"


def test_a_streamed_file_equals_the_array_and_its_memory_does_not_grow(tmp_path, monkeypatch):
    monkeypatch.setattr(chunking, "CHUNK_SECONDS", 6)
    separator = Separator.load(BUNDLE)

    def peak(seconds, workers):
        monkeypatch.setenv("OMP_NUM_THREADS", str(workers))
        audio = 0.1 * noise(seconds * RATE, 2)
        write_wav(tmp_path / "song.wav", audio, RATE)
        tracemalloc.start()
        files = separate_file(separator, tmp_path / "song.wav", tmp_path / "stems")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        expected = separator.separate(audio, RATE)["low"]
        np.testing.assert_array_equal(read_audio(files["low"])[0], expected)
        return most

    peak(1, workers=1)  # loads the kernels
    short = peak(30, workers=1)  # with two, it is chance whether their peaks coincide
    assert peak(120, workers=1) < 1.2 * short
    assert peak(120, workers=2) < 1.2 * 2 * short


def test_the_search_runs_each_network_once_per_track(dataset, monkeypatch):
    calls, run = [], Estimator.add_to
    monkeypatch.setattr(Estimator, "add_to", lambda *a: calls.append(a[0]) or run(*a))
    system = open_system(BUNDLE, "cpu")
    _, record = tune(system, ["a", "b"], dataset, BlendSettings(divisions=20), lambda _: None)
    assert len(record["sweeps"][0]["lambda"]) == 21
    assert calls == system.estimators * len(dataset.indices("valid"))
    calls.clear()
    replace(system, weights=np.array([[0, 0], [1, 1]])).separate(noise(99, 2), RATE)
    assert calls == system.estimators[1:]


def test_separating_at_once_equals_blending_the_raw_estimates():
    system, mixture = open_system(BUNDLE, "cpu"), sum(band_stems(0).values()).astype(np.float32)
    in_steps = system.finish(system.raw(mixture, 44100), mixture, 44100)
    assert agreement(in_steps, system.separate(mixture, 44100)) > 90


@pytest.mark.skipif(cores() < 2, reason="needs two cores")
def test_tracks_run_together_and_share_the_cores():
    together, before = threading.Barrier(2, timeout=60), torch.get_num_threads()

    def work(item):
        together.wait()
        blas = [
            p["num_threads"] for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"
        ]
        return item, max(cores(), torch.get_num_threads(), *blas)

    assert list(side_by_side(work, "ab")) == [("a", cores() // 2), ("b", cores() // 2)]
    assert torch.get_num_threads() == before


def test_the_next_batch_is_made_before_it_is_asked_for():
    made = [threading.Event() for _ in range(3)]
    ahead = Prefetcher(lambda number: made[number].set() or number, ahead=True)
    assert ahead(0) == 0
    assert made[1].wait(60)
    assert not made[2].is_set()
    assert ahead(1) == 1
    ahead.close()


@pytest.mark.slow
def test_separate_imports_neither_mlflow_nor_kfp(tmp_path):
    write_wav(tmp_path / "a.wav", noise(99, 2), RATE)
    command = [sys.executable, "-X", "importtime", "-m", "stemloom_cli", "separate", "a.wav"]
    command += ["--model", BUNDLE, "-o", "out"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert imported & {"torch", "mlflow", "kfp"} == {"torch"}


@pytest.mark.slow
def test_kernels_are_cached_where_neither_the_install_nor_the_home_can_be_written(tmp_path):
    package = shutil.copytree(
        ROOT / "src/stemloom", tmp_path / "stemloom", ignore=shutil.ignore_patterns("__pycache__")
    )
    (package / "filters" / "__pycache__").touch()  # a file in the way stops root too
    code = (
        "import numpy; from stemloom.filters.delays import _best_path as kernel; "
        "kernel(numpy.ones((1, 1)), 1.0); print(len(kernel.stats.cache_hits))"
    )
    environment = command_environment(HOME="/dev/null", XDG_CACHE_HOME="/dev/null/cache")
    options = {"cwd": tmp_path, "env": environment, "text": True}
    hits = [subprocess.check_output([sys.executable, "-c", code], **options) for _ in range(2)]
    assert hits == ["0\n", "1\n"]
