"""Stored work outlives an upgrade, so a change in what is computed must raise a version.

`fixtures/behaviour.json` has a few figures of each network and step, with the versions that gave
them. After raising one, record its figures with `pytest tests/steps/test_behaviour.py --record`.
"""

import json
import shutil
from importlib.util import find_spec
from inspect import getmodule

import numpy as np
import pytest
import torch

from helpers import FIXTURES, RATE, make_job, run_steps, tiny_params, write_dataset
from stemloom.audio.stft import analyse
from stemloom.models.registry import NETWORKS, network_class
from stemloom.params.resolve import resolve
from stemloom.steps.plan import plan_jobs, step_settings
from stemloom.steps.train import train
from stemloom.store.manifest import DatasetManifest
from stemloom.store.prepared import PreparedDataset
from stemloom.support.behaviour import STEP_VERSIONS
from stemloom.support.files import hash_json, read_json
from stemloom.support.host import home
from stemloom.support.trees import merge
from stemloom.tracking.checkpoints import CheckpointStore, clear_checkpoints
from stemloom.tracking.runs import TrackedRun
from stemloom.training.checkpoints import save_checkpoint
from stemloom.training.excerpts import AugmentSettings
from stemloom.training.keys import checkpoint_keys, job_key
from stemloom.training.loop import Trainer
from stemloom.training.state import Observer

RECORD = FIXTURES / "behaviour.json"
BRIEF = {"steps": 3, "layer_steps": 2, "validate_every": 1, "checkpoint_seconds": 0}
BRIEF |= {"batch_size": 2, "valid_examples": 2, "learning_rate": 0.005}
ESTIMATORS = {"bandsplit": "bandsplit-1", "blstm": "blstm-3", "dnn-em": "nug3", "fnn": "fnn-2"}
ESTIMATORS |= {"nmf": "deep-nmf", "demucs": "htdemucs", "msst": "scnet", "nmf-descent": "nmf-dnn"}
ESTIMATORS |= {"causal": "live", "harmonic": "speakers"}
# What the quick preset had when the figures were recorded.
RECORDED = {
    "nmf-dnn": {"network": {"kind": "nmf-dnn", "energy_iterations": 10}, "training": {"passes": 1}},
    "mad": {"training": {"loss": "kl_twin"}},
    "mask-ensemble": {"training": {"loss": "mse", "passes": 1}, "augment": {"pitch": 0}},
}
PACKAGES = {"demucs": "demucs", "msst": "pymss_core", "open-unmix": "openunmix"}
OPEN_UNMIX = {"kind": "open-unmix", "segment": 2048}
OPEN_UNMIX["module"] = {"n_fft": 64, "hop": 16, "targets": [{"hidden_size": 4, "nb_layers": 1}]}


@pytest.fixture
def check(request):
    def check(name, versions, figures, layout=()):
        record = read_json(RECORD)
        found = {"versions": versions, "layout": hash_json(layout)[:12]}
        known = record.get(name, {})
        if known.get("versions") != versions:
            assert request.config.getoption("--record"), f"{name} has a new version: use --record."
            record[name] = found | {"figures": [float(f"{x:.6g}") for x in figures]}
            rows = [f"{json.dumps(key)}: {json.dumps(record[key])}" for key in sorted(record)]
            RECORD.write_text("{\n" + ",\n".join(rows) + "\n}\n")
            return
        advice = f"{name} has changed. Undo that, or raise its version: see support/behaviour.py."
        assert found["layout"] == known["layout"], advice
        assert list(figures) == pytest.approx(known["figures"], rel=2e-3, abs=1e-6), advice

    return check


def training_figures(dataset, job):
    """The network, its losses, and the shapes in its checkpoint."""

    class Shapes(Observer):
        def checkpoint(self, state):
            self.layout = {key: list(value.shape) for key, value in state["network"].items()}

    trainer, shapes = Trainer(dataset, job), Shapes()
    trainer.run(shapes)
    losses = [point[key] for point in trainer.history for key in ("train_loss", "valid_loss")]
    return trainer.network.eval(), losses, shapes.layout


@pytest.mark.parametrize("kind", NETWORKS)
def test_a_network_computes_what_its_version_did(dataset, check, kind):
    if kind in PACKAGES and not find_spec(PACKAGES[kind]):
        pytest.skip("needs the extra `models`")
    if kind == "open-unmix":
        job = make_job(**BRIEF).model_copy(update={"network": OPEN_UNMIX, "source": "all"})
    else:
        name = ESTIMATORS.get(kind, kind)
        training = BRIEF | {"precision": "float32"}
        if kind in ("bandsplit", "causal", "harmonic"):
            training["optimizer"] = "adam"  # Muon's precision depends on the processor
        own = merge({"training": training}, RECORDED.get(kind, {}))
        overrides = {"members": [name], "estimators": {name: own}}
        overrides |= {"preset": "quick", "train": {"seconds": None}}
        params = resolve(overrides if kind in PACKAGES else tiny_params(overrides))
        job = plan_jobs(params, dataset.manifest.sources)[0]
    assert job.network["kind"] == kind
    network, figures, layout = training_figures(dataset, job)
    if kind not in PACKAGES:  # whose losses are those of their separated waveforms
        mixture = torch.tensor(dataset.track(dataset.indices("test")[0])[0][:2000].T)
        spectrum = analyse(mixture, network.settings.n_fft, network.settings.hop)
        with torch.no_grad():
            stems = network.separate(spectrum)
        figures += [part.abs().mean().item() for part in stems.chunk(2, -1)]
    check(f"network {kind}", [STEP_VERSIONS["train"], network.behaviour], figures, layout)


def test_learnt_cues_and_the_conditions_compute_what_their_versions_did(dataset, check):
    sizes = {"kind": "bandsplit", "bands": 2, "width": 8, "hidden": 4, "fine_bins": 2}
    sizes |= {"blocks": "compact", "mask": "real", "stereo": "mid-side", "learnt_cues": 4}
    augment = AugmentSettings(mono=0.5, low_pass=0.5, compress=0.5)
    job = make_job(sizes, loss="sdr", **BRIEF)
    job = job.model_copy(update={"source": "all", "augment": augment})
    network, figures, layout = training_figures(dataset, job)
    check("learnt cues", [STEP_VERSIONS["train"], network.behaviour], figures, layout)


@pytest.mark.parametrize("optimizer", ["adam", "adadelta", "sgd", "lbfgs"])
def test_the_loop_computes_what_its_version_did(dataset, check, monkeypatch, optimizer):
    def halfway(x1, f1, g1, x2, f2, g2, bounds=None):
        """torch fits a cubic. Where the loss is straight, the processor's rounding decides that."""
        return sum(bounds or (x1, x2)) / 2

    monkeypatch.setattr(getmodule(torch.optim.LBFGS), "_cubic_interpolate", halfway)
    job = make_job(optimizer=optimizer, schedule="decay", average=0.5, **BRIEF)
    if optimizer == "adam":
        augment = AugmentSettings(pitch=2, tempo=0.1, eq=3, polarity=True, redraws=1)
        job = job.model_copy(update={"augment": augment})
    network, figures, layout = training_figures(dataset, job)
    check(f"train by {optimizer}", [STEP_VERSIONS["train"], network.behaviour], figures, layout)


def test_the_other_steps_compute_what_their_versions_did(check, tmp_path):
    root = write_dataset(tmp_path / "stems", samples=RATE)
    sized = {"training": {"steps": 10}}
    estimators = {"blstm-1": sized, "blstm-3": sized | {"network": {"max_rate": RATE // 2}}}
    params = tiny_params({"members": list(estimators), "estimators": estimators})
    summary, separator = run_steps(root, tmp_path, params)
    data = PreparedDataset(tmp_path / "dataset")
    mixture, _ = data.track(data.indices("test")[0])
    signals = [mixture, *data.stems(0, RATE), *data.stems(0, RATE // 2)]
    figures = [np.abs(signal[:][::7]).mean() for signal in signals]
    versions = [STEP_VERSIONS["prepare"]]
    check("prepare", versions, figures, [track.model_dump() for track in data.manifest.tracks])

    search = read_json(tmp_path / "search.json")
    stems = separator.separate(mixture[:], RATE)
    figures = [search["mean_sdr"], *(np.abs(stem).mean() for stem in stems.values())]
    versions += [STEP_VERSIONS["train"], STEP_VERSIONS["fit"]]
    versions += [network_class("blstm").behaviour]
    check("fit", versions, figures, sorted(search))

    model = summary["systems"][summary["model"]]
    figures = [model[metric]["low"] for metric in ("sdr", "isr", "sir", "sar", "si_sdr")]
    figures += [scores["mean_sdr"] for scores in summary["systems"].values()]
    layout = [list(summary["systems"]), sorted(model)]
    check("evaluate", [*versions, STEP_VERSIONS["evaluate"]], figures, layout)


def test_keys_stay_the_same_from_release_to_release(check):
    """A new setting must have a default that behaves as before, and then changes no key."""
    job = make_job(checkpoint_seconds=0)
    keys = checkpoint_keys(job, DatasetManifest.read(FIXTURES / "dataset-v2.json"))
    check("keys", [STEP_VERSIONS["train"], network_class("blstm").behaviour], [], keys[0])
    assert job_key(job.model_copy(update={"parallel": 2})) == job_key(job)
    assert job_key(job.model_copy(update={"seed": 1})) != job_key(job)


@pytest.mark.parametrize("raised", [*STEP_VERSIONS, "blstm"])
def test_a_raised_version_changes_the_keys_of_its_own_work_alone(monkeypatch, raised):
    def codes():
        params = resolve({"preset": "quick"})
        data = {"data": "", "version": "", "sources": ["a", "b"]}
        settings = step_settings(params, data, plan_jobs(params, data["sources"]))
        jobs = {each["job"]["network"]["kind"]: each for each in settings.pop("jobs")}
        return {(name, values["code"]) for name, values in (settings | jobs).items()}

    before = codes()
    if raised == "blstm":
        monkeypatch.setattr(network_class("blstm"), "behaviour", 100)
    else:
        monkeypatch.setitem(STEP_VERSIONS, raised, 100)
    changed = {name for name, _ in codes() - before}
    assert changed == ({"blstm", "fnn"} if raised == "train" else {raised})


@pytest.mark.parametrize("place", ["state folder", "MLflow"])
@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_checkpoint_of_an_earlier_release_resumes(
    dataset, store, notes, tmp_path, monkeypatch, release, place
):
    """The fixture has the keys that those releases gave, with the locked libraries."""
    monkeypatch.setattr("stemloom.training.keys.version", lambda name: "99.0+cpu")
    job = make_job(checkpoint_seconds=0, steps=4)
    key = read_json(FIXTURES / "checkpoint-keys.json")[release]

    class Saver(Observer):
        def checkpoint(self, state):
            if state["step"] == 2:
                save_checkpoint(tmp_path / "saved", state)

    Trainer(dataset, job).run(Saver())
    run = TrackedRun.start("run", dict.fromkeys(["data_version", "code_version", "synthetic"], ""))
    earlier = run.start_child("net/low", {})
    if place == "MLflow":
        CheckpointStore(earlier, [key]).keep(tmp_path / "saved")
    else:
        (home() / "checkpoints").mkdir()
        shutil.copy(tmp_path / "saved", home() / "checkpoints" / f"{key}.safetensors")
    train(dataset.folder, json.dumps({"job": job.model_dump()}), tmp_path / "network")
    assert "net/low resumes from step 2." in notes
    clear_checkpoints(run, [], pytest.fail)
    assert not store.list_artifacts(earlier.id)
    assert not list((home() / "checkpoints").iterdir())
