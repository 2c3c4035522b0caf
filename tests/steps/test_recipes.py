"""Every recipe through the pipeline's own steps, in this process and at a tiny size."""

import numpy as np
import pytest
import torch

from helpers import RATE, agreement, band_stems, noise, run_steps, tiny_params, write_dataset
from stemloom import Separator
from stemloom.params.catalogue import list_recipes
from stemloom.params.resolve import resolve
from stemloom.separation.estimator import Estimator
from stemloom.steps.plan import plan_jobs
from stemloom.support.files import read_json
from stemloom.training.loop import Trainer
from stemloom.training.state import Observer

WITH_EXTRAS = ("bs-roformer", "htdemucs", "scnet")  # tested with their adapters
VIEWS = {
    "mask-ensemble": {f"mask-ensemble.{view}+none" for view in ("binary", "soft", "average")},
    "nmf-dnn": {"nmf-dnn.nmf+none"},
    "deep-nmf": {"deep-nmf.sparse+none"},
    "speech-em": {"delay-and-sum+none", "nmf-em+none"},
}


def run_tiny(root, folder, overrides):
    return run_steps(root, folder, tiny_params(overrides))


@pytest.fixture(scope="module")
def two(tmp_path_factory):
    return write_dataset(tmp_path_factory.mktemp("two"), samples=RATE)


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    names = ("vocals", "other", "bass")
    return write_dataset(tmp_path_factory.mktemp("three"), samples=RATE, channels=1, names=names)


@pytest.mark.parametrize("recipe", sorted(set(list_recipes()) - {"blend", *WITH_EXTRAS}))
def test_a_recipe_learns_and_separates_any_audio(two, tmp_path, recipe):
    summary, separator = run_tiny(two, tmp_path, {"recipe": recipe})
    model = summary["systems"][summary["model"]]
    assert model["mean_sdr"] > 10
    assert model["snr"] == pytest.approx(model["sdr"], abs=1e-3)  # a track is one frame here
    assert VIEWS.get(recipe, set()) < set(summary["systems"])
    for channels in (1, 3):
        true = band_stems(50, RATE // 2, channels)
        assert agreement(true["low"], separator.separate(sum(true.values()), RATE)["low"]) > 8
    gap = noise(3000, 2)
    gap[500:2500] = 0
    for audio in (noise(1, 2), np.zeros((300, 2)), gap, 1e4 * noise(300, 8)):
        total = sum(separator.separate(audio, 11025).values())
        np.testing.assert_allclose(total, audio, atol=1e-5 * np.abs(audio).max())


@pytest.mark.parametrize(
    ("recipe", "own"),
    [
        ("nmf-dnn", {"network": {"kind": "nmf-dnn", "energy_iterations": 10}}),
        ("mask-ensemble", {"training": {"loss": "mse"}}),
    ],
)
def test_the_papers_own_equations_learn_too(two, tmp_path, recipe, own):
    summary, _ = run_tiny(two, tmp_path, {"recipe": recipe, "estimators": {recipe: own}})
    assert summary["systems"][summary["model"]]["mean_sdr"] > 10


def test_the_search_follows_the_focus(three, tmp_path):
    overrides = {"focus": "accompaniment", "blend": {"weights": "per_source", "divisions": 2}}
    overrides |= {"filter": {"kind": "none"}, "evaluate": {"systems": "main"}}
    summary, _ = run_tiny(three, tmp_path, overrides)
    search = read_json(tmp_path / "search.json")
    assert search["focus"] == ["accompaniment"]
    assert search["mean_sdr"] == pytest.approx(search["sdr"]["accompaniment"])
    model = summary["systems"][summary["model"]]
    assert model["mean_sdr"] == pytest.approx(model["derived"]["sdr"]["accompaniment"])


def test_the_row_paper_is_what_the_papers_fixed_choice_scores(two, tmp_path):
    searched, _ = run_tiny(two, tmp_path / "searched", {})
    paper = {"blend": {"weights": "shared"}, "filter": {"kind": "mwf"}}
    fixed, _ = run_tiny(two, tmp_path / "fixed", paper)
    assert set(searched["systems"]) - {"swf+blend"} == {*fixed["systems"], "paper"}
    assert searched["systems"]["paper"]["sdr"] == pytest.approx(
        fixed["systems"]["blend+mwf"]["sdr"]
    )


def test_a_two_source_recipe_takes_its_target_from_the_rest(three, tmp_path):
    summary, separator = run_tiny(three, tmp_path, {"recipe": "mad", "target": "bass"})
    assert separator.sources == ["bass", "no_bass"]
    assert min(summary["systems"]["mad+none"]["sdr"].values()) > 10


def test_estimators_of_every_scope_blend_and_the_em_filter_follows(three, tmp_path):
    members = ["mask-ensemble", "nmf", "nug1", "blstm-1"]
    overrides = {"members": members, "filter": {"kind": "em"}, "blend": {"divisions": 1}}
    overrides["estimators"] = {"nug1": {"network": {"compare_updates": [2]}}}
    summary, separator = run_tiny(three, tmp_path, overrides)
    assert separator.sources == ["bass", "other", "vocals"]
    assert summary["model"] == "blend+em"
    for name in ["em+blend", "blend+em", *(f"{member}+em" for member in members)]:
        assert summary["systems"][name]["mean_sdr"] > 8
    curves = summary["curves"]
    assert curves["nug1.simplified"]["2"] == curves["nug1.steps"]["1"]


@pytest.mark.parametrize(("most", "allowed"), [(0.02, True), (-1, False)])
def test_bfloat16_is_allowed_only_where_it_costs_next_to_nothing(
    two, tmp_path, monkeypatch, most, allowed
):
    monkeypatch.setattr("stemloom.separation.estimator._LARGE", 0)
    monkeypatch.setattr("stemloom.separation.estimator.has_bfloat16", lambda device: True)
    monkeypatch.setattr("stemloom.steps.fit._MAX_COST", most)
    _, separator = run_tiny(two, tmp_path, {"members": ["fnn-1"]})
    assert 0 < abs(read_json(tmp_path / "search.json")["bfloat16_cost"]) < 0.02
    assert separator._system.estimators[0].mixed == allowed
    monkeypatch.setattr("stemloom.separation.estimator.has_bfloat16", lambda device: False)
    assert not Separator.load(tmp_path / "bundle")._system.estimators[0].mixed


@pytest.mark.parametrize(
    ("member", "loss"),
    [("nug2", loss) for loss in ("kl", "itakura_saito", "cauchy", "phase_sensitive")]
    + [("mad", loss) for loss in ("mse", "kl_l1", "nmr")],
)
def test_every_other_loss_trains(dataset, member, loss):
    overrides = {"members": [member], "estimators": {member: {"training": {"loss": loss}}}}
    (job,) = plan_jobs(resolve(tiny_params(overrides)), ["high", "low"])
    trainer = Trainer(dataset, job)
    trainer.run(Observer())
    true = band_stems(50)
    networks = [trainer.network] + [None] * (member == "mad")
    estimates = Estimator(networks, RATE, torch.device("cpu")).estimate(
        sum(true.values()).astype(np.float32), RATE
    )
    assert agreement(true["high"], estimates[0]) > 8


@pytest.mark.parametrize("member", ["nug4", "speech-dnn", "mask-ensemble", "mad", "nmf-dnn-3"])
def test_the_paper_presets_method_takes_steps(dataset, member):
    """Its optimiser, features and outputs, on a shorter STFT and a small pool."""
    network = {"n_fft": 64, "hop": 32, "window_length": None}
    network |= {"encoder_bins": 16} if member == "mad" else {}
    training = {"pool": 2, "frames": 50, "examples": 200, "valid_examples": 16}
    training |= {"steps": 2, "layer_steps": 1}
    estimators = {member: {"network": network, "training": training}}
    params = resolve({"preset": "paper", "members": [member], "estimators": estimators})
    trainer = Trainer(dataset, plan_jobs(params, ["high", "low"])[0])
    trainer.run(Observer())
    assert trainer.step == sum(trainer.plan)
    assert any(p.grad is not None and p.grad.any() for p in trainer.network.parameters())
