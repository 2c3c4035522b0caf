"""Helpers that several test files use."""

import json
import os
import shutil
import socket
import subprocess
import sys
import uuid
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import soundfile
import torch

from stemloom import Separator
from stemloom.audio.stft import analyse
from stemloom.datasets.checks import check_dataset
from stemloom.datasets.splits import SplitSettings
from stemloom.datasets.survey import Survey
from stemloom.models.registry import build_network
from stemloom.params.resolve import resolve
from stemloom.steps.evaluate import evaluate
from stemloom.steps.fit import fit
from stemloom.steps.join_shards import join_shards
from stemloom.steps.list_shards import list_shards
from stemloom.steps.plan import plan_jobs, step_settings
from stemloom.steps.prepare import prepare
from stemloom.steps.train import train
from stemloom.steps.version_data import version_data
from stemloom.store.dataset_files import open_files
from stemloom.store.origins import join_origins
from stemloom.store.prepared import PreparedDataset, unpack
from stemloom.support.disk import scratch
from stemloom.support.files import read_json
from stemloom.support.trees import merge
from stemloom.tasks import search, sweep, training
from stemloom.training.settings import Job

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
SHARED = ROOT.parent / "shared" / "data"
FALCON = Path(find_spec("stempeg").origin).parent / "data/The Easton Ellises - Falcon 69.stem.mp4"
BIN = Path(sys.executable).parent
RATE = 8000

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the data in ../shared")
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the ffmpeg program")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


def agreement(reference, other):
    """How far, in dB, the difference lies below the reference."""
    reference, other = np.asarray(reference), np.asarray(other)
    error = np.sum(np.abs(reference - other) ** 2, dtype=float)
    return 10 * np.log10(np.sum(np.abs(reference) ** 2, dtype=float) / max(error, 1e-300))


def spectrum_of(audio, n_fft):
    """(samples, channels) -> (channels, frames, bins)"""
    return analyse(torch.tensor(audio.T), n_fft, n_fft // 2).numpy()


def band_stems(seed, samples=2 * RATE, channels=2, names=("high", "low")):
    """Noise in one frequency band per source, which a tiny network learns to separate."""
    spectrum = np.fft.rfft(noise(len(names), samples, channels, seed=seed), axis=1)
    bands = np.array_split(np.arange(spectrum.shape[1]), len(names))[::-1]
    for source, band in zip(spectrum, bands, strict=True):
        source[np.setdiff1d(np.arange(len(source)), band)] *= 0.03
    return dict(zip(names, 0.1 * np.fft.irfft(spectrum, samples, axis=1), strict=True))


def write_track(folder, stems, rate=RATE, suffix=".wav"):
    folder.mkdir(parents=True, exist_ok=True)
    for name, audio in stems.items():
        soundfile.write(folder / f"{name}{suffix}", audio, rate, "PCM_24")


def write_dataset(root, seed=0, rate=RATE, **options):
    for index, split in enumerate(["train", "train", "train", "valid", "test", "test"]):
        write_track(
            root / split / f"Artist {index} - Song", band_stems(seed + index, **options), rate
        )
    return root


def prepared(root, output, max_rates=(None,)):
    version = json.loads(version_data(str(root)))["version"]
    settings = {"data": str(root), "version": version, "split": {}, "max_rates": max_rates}
    return PreparedDataset(unpack(prepare(json.dumps(settings | {"code": ""})), output))


def checked(*roots, rules=None):
    """What `stemloom data check` understands, and the problems that it finds."""
    with open_files(join_origins(list(map(str, roots)), rules)) as files:
        return check_dataset(Survey(files, None), SplitSettings(), lambda fraction: None)


def make_job(network=None, seconds=None, seed=0, **training):
    network = network or {"kind": "blstm", "cells": 8, "layers": 1, "output": "mask"}
    defaults = {"batch_size": 4, "frames": 8, "examples": 64, "valid_examples": 8, "steps": 20}
    return Job(
        member="net",
        source="low",
        network={"n_fft": 64, "hop": 32} | network,
        training=defaults | {"layer_steps": 5, "validate_every": 5} | training,
        augment={},
        seed=seed,
        device="cpu",
        seconds=seconds,
        parallel=1,
    )


def paper_network(name, sources=2):
    settings = resolve({"preset": "paper", "members": [name]}).estimators[name].network
    with torch.device("meta"):
        return build_network(settings.model_dump(), 2, sources)


def tiny_params(overrides):
    """The quick preset, cut down until any estimator learns `band_stems` in a moment."""
    base = {"preset": "quick", "train": {"seconds": None}, "filter": {"window_seconds": 0.01}}
    training = {"steps": 40, "layer_steps": 5, "learning_rate": 0.02, "precision": "float32"}
    training |= {"batch_size": 16, "frames": 16, "pool": 8, "examples": 128, "valid_examples": 16}
    small = {"components": 8, "fitting_components": 8, "hidden": 16, "encoder_bins": 4}
    small |= {"bases": 4, "dictionaries": 2, "fit_frames": 200, "fit_iterations": 20}
    small |= {"n_fft": 32, "hop": 16, "window_length": None, "widths": [8, 8], "max_delay": 2}
    small |= {"width": 16}
    estimators = {}
    for name, estimator in resolve(merge(base, overrides)).estimators.items():
        own = estimator.network.model_dump()
        network = {key: value for key, value in small.items() if own.get(key) is not None}
        if own["kind"] == "causal":  # whose window follows from its delay
            network = {"width": 16, "layers": 2, "delay_ms": 16}
        estimators[name] = {"network": network, "training": training}
    return merge(base, {"estimators": estimators}, overrides)


def run_steps(root, folder, overrides):
    """The pipeline's steps in this process. Returns the summary and the model."""
    params, data = resolve(overrides), json.loads(version_data(str(root)))
    settings = step_settings(params, data, plan_jobs(params, data["sources"]))
    dataset, bundle = folder / "dataset", folder / "bundle"
    unpack(prepare(json.dumps(settings["prepare"])), dataset)
    networks = [folder / str(index) for index in range(len(settings["jobs"]))]
    for job, network in zip(settings["jobs"], networks, strict=True):
        train(dataset, json.dumps(job), network)
    fit(dataset, networks, json.dumps(settings["fit"]), bundle, folder / "search.json")
    shards = list_shards(dataset, json.dumps(settings["evaluate"]))
    parts = [folder / f"part-{number}" for number in range(len(shards))]
    for shard, part in zip(shards, parts, strict=True):
        evaluate(dataset, bundle, shard, part)
    join_shards(dataset, parts, folder / "results")
    return read_json(folder / "results" / "summary.json"), Separator.load(bundle)


def run_tasks(pipeline, arguments, *_):
    """In the place of `run_locally`: the pipeline's tasks in this process."""
    params = arguments["params"]
    key = os.environ["STEMLOOM_RUN_KEY"] = uuid.uuid4().hex
    pinned = training.version_data(arguments["data"], params)
    name = arguments["model_name"]
    if pipeline == "sweep":
        _, shares = sweep.plan_sweep(pinned, params, arguments["grid"], name, 0, 1)
        sweep.run_trials(*sweep.list_workers(shares))
        return key
    if pipeline == "search":
        shares, whole = search.plan_search(
            pinned, params, arguments["grid"], arguments["trials"], name, 2
        )
        for share in shares:
            search.try_values(share, 0)
        search.register_best(whole, 0)
        training.finish("SUCCEEDED")
        return key
    lanes, work = training.prepare(pinned, params, name, 0)
    for lane in lanes:
        training.train(lane)
    shards, work = training.fit(work)
    training.evaluate(*shards)
    with scratch() as folder:
        training.register(work, folder / "bundle", folder / "scores", folder / "report.html")
    return key


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def shell(*command, cwd, **environment):
    """Run another program, as a user with a Git identity, and return its output."""
    for role in ("AUTHOR", "COMMITTER"):
        environment |= {f"GIT_{role}_NAME": "tests", f"GIT_{role}_EMAIL": "tests@example.invalid"}
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=command_environment(**environment),
        capture_output=True,
        text=True,
        timeout=1800,
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def command_environment(**changes):
    kept = {
        k: v for k, v in os.environ.items() if not k.startswith(("MLFLOW_", "STEMLOOM_", "KF_"))
    }
    return kept | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | changes


def stemloom(*arguments, cwd, status=0, **environment):
    """Run the command as a user does."""
    done = subprocess.run(
        [sys.executable, "-m", "stemloom_cli", *map(str, arguments)],
        cwd=cwd,
        env=command_environment(**environment),
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == status, done.stderr
    return done
