"""Demucs files that the package itself made, against the package's own inference."""

import json
import os
from collections import OrderedDict
from fractions import Fraction

import numpy as np
import pytest
import torch
import yaml
from safetensors.torch import save_file

from helpers import RATE, agreement, band_stems, noise, run_steps, write_dataset
from media import tones
from stemloom import Separator, StemloomError
from stemloom.exchange.importing.demucs import claims, read
from stemloom.exchange.importing.imported import write_bundle
from stemloom.models.registry import build_network
from stemloom.params.resolve import resolve
from stemloom.registry.inheritance import inherit
from stemloom.separation.bundle import Origin, read_bundle
from stemloom.support.files import read_json

api = pytest.importorskip("demucs.api")
OmegaConf = pytest.importorskip("omegaconf").OmegaConf
from demucs import demucs, hdemucs, hf, htdemucs, states  # noqa: E402

pytestmark = pytest.mark.slow

ORIGIN = Origin(name="tiny", source="tests", sha256="0" * 64, licence="MIT", research_only=False)
SOURCES = ["vocals", "drums", "other"]
TINY = {
    htdemucs.HTDemucs: {"nfft": 512, "depth": 3, "t_layers": 2, "t_heads": 2, "dconv_comp": 2},
    hdemucs.HDemucs: {"nfft": 256, "depth": 4, "dconv_lstm": 3, "dconv_attn": 3, "dconv_comp": 2},
    demucs.Demucs: {"depth": 4, "dconv_lstm": 3},
}
HT, H, V2 = TINY


def tiny(cls=HT, seed=0, sources=SOURCES, **changes):
    """Its residual branches are turned up, so that each sample depends on the whole segment."""
    torch.manual_seed(seed)
    usual = {"channels": 4, "samplerate": RATE, "segment": Fraction(12001, RATE)}
    model = cls(sources, **usual | TINY[cls] | changes)
    for name, value in model.named_parameters():
        if name.endswith(".scale"):
            value.data.fill_(1)
    return model


def package(model):
    return states.serialize_model(model, OmegaConf.create({})) | {"metrics": [np.float64(9)]}


def save(model, folder, name="one"):
    states.save_with_checksum(package(model), folder / f"{name}.th")
    return next(folder.glob(f"{name}-*.th"))


def save_safetensors(model, path, **header):
    def fraction(value):
        return {"_type": "fraction", "numerator": value.numerator, "denominator": value.denominator}

    saved = package(model)
    own = {key: json.dumps(saved[key], default=fraction) for key in ("args", "kwargs")}
    own["klass"] = f"{type(model).__module__}.{type(model).__name__}"
    save_file(saved["state"], path, own | header)
    return path


def bag(folder, **content):
    (folder / "bag.yaml").write_text(yaml.safe_dump(content))
    return folder / "bag.yaml"


def imported(path, folder, config=None):
    assert claims(path, config)
    write_bundle(read(path, config), ORIGIN, folder / "bundle")
    return Separator.load(folder / "bundle")


def song(samples):
    level = 0.1 + np.abs(np.sin(np.arange(samples, dtype=np.float32) / 5000))[:, None]
    return 0.05 + 0.2 * level * noise(samples, 2)


def worst(theirs, ours, audio):
    """Random weights give mostly a constant, which would flatter the agreement."""
    _, wanted = theirs.separate_tensor(torch.tensor(audio.T))
    found = ours.separate(audio, RATE)
    assert sorted(wanted) == list(found)
    pairs = [(stem.numpy().T, found[name]) for name, stem in wanted.items()]
    return min(agreement(a - a.mean(0), b - a.mean(0)) for a, b in pairs)


@pytest.mark.parametrize(
    ("cls", "changes"),
    [(HT, {}), (HT, {"use_train_segment": False}), (H, {}), (H, {"cac": False}), (V2, {})],
)
def test_a_model_separates_as_in_its_package(tmp_path, cls, changes):
    ours = imported(save(tiny(cls, **changes), tmp_path), tmp_path)
    theirs = api.Separator("one", tmp_path, "cpu", shifts=0)
    for samples in [40 * RATE] * (not changes) + [300, 9000, 9001, 12001, 12002, 18500]:
        assert worst(theirs, ours, song(samples)) > 70
    theirs.update_parameter(overlap=0.26)  # so small a slip would be noticed
    assert worst(theirs, ours, song(30000)) < 40


@pytest.mark.parametrize("segment", [None, 1.7])
def test_a_weighted_bag_of_unlike_models_separates_as_in_its_package(tmp_path, segment):
    models = {"a": tiny(), "b": tiny(H, segment=3), "c": tiny(V2), "d": tiny(seed=1, segment=2)}
    for name, model in models.items():
        save(model, tmp_path, name)
    weights = [[1, 0, 0.5], [0, 1, 2], [3, 0, 1], [1, 0, 0]]
    bag(tmp_path, models=list(models), weights=weights, segment=segment)
    ours, theirs = imported(tmp_path, tmp_path), api.Separator("bag", tmp_path, "cpu", shifts=0)
    for samples in (500, 12345, (10 if segment else 40) * RATE):
        assert worst(theirs, ours, song(samples)) > 70


def test_safetensors_are_read_as_the_package_reads_them(tmp_path):
    file = save_safetensors(tiny(), tmp_path / "955717e8.safetensors")
    save(hf.load_safetensors_model(file), tmp_path)
    theirs = api.Separator("one", tmp_path, "cpu", shifts=0)
    listed = bag(tmp_path, models=["955717e8", "one"])
    for index, path in enumerate([file, listed]):
        (folder := tmp_path / str(index)).mkdir()
        assert worst(theirs, imported(path, folder), song(20000)) > 70
    assert len(read(tmp_path, listed).files) == 3


def test_an_early_file_with_other_keys_and_arguments(tmp_path):
    saved = package(tiny(V2, dconv_mode=0))
    state = saved["state"]
    saved["state"] = {k.replace(".3.w", ".2.w") if "der.0" in k else k: state[k] for k in state}
    saved["kwargs"]["gone"] = 1
    torch.save(saved, tmp_path / "one.th")
    with pytest.warns(UserWarning, match="gone"):
        theirs = api.Separator("one", tmp_path, "cpu", shifts=0)
    assert worst(theirs, imported(tmp_path, tmp_path), song(9000)) > 70
    assert "no longer takes gone" in read(tmp_path, None).notes[0]


@pytest.mark.parametrize(("cls", "channels"), [(HT, 2), (H, 1), (V2, 1)])
def test_any_rate_channels_and_length(tmp_path, cls, channels):
    ours = imported(save(tiny(cls, audio_channels=channels), tmp_path), tmp_path)
    for audio in (tones(1, 11025, 1), noise(1, 2), np.zeros((50, 2)), noise(700, 5)):
        stem = ours.separate(audio, 11025)["drums"]
        assert stem.shape == audio.shape
        assert np.isfinite(stem).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"klass": torch.nn.Linear}, "would call 'torch.nn.modules.linear.Linear'"),
        ({"klass": OrderedDict}, "names the class 'OrderedDict'"),
        ({"metrics": os.getcwd}, "getcwd"),
        ({"state": {"__quantized": True, "quantized": []}}, "quantised"),
        ({"state": {}}, "does not fit its architecture"),
        ({"klass": None}, "lacks 'klass'"),
        ({"args": ()}, "faulty arguments .*sources"),
        ({"kwargs": {"depth": torch.ones(1)}}, "'depth' is not valid"),
        ({"kwargs": {"segment": 0}}, "segments of 0 seconds"),
        ({"kwargs": {"t_sparse_self_attn": True}}, "sparse attention"),
    ],
)
def test_other_pickles_are_refused(tmp_path, change, message):
    torch.save(package(tiny()) | change, tmp_path / "one.th")
    with pytest.raises(StemloomError, match=message):
        imported(tmp_path / "one.th", tmp_path)


def test_other_files_are_refused(tmp_path):
    for header, message in [({"klass": "os.getcwd"}, "'os.getcwd'"), ({"structure": ""}, "quant")]:
        with pytest.raises(StemloomError, match=message):
            read(save_safetensors(tiny(), tmp_path / "x.safetensors", **header), None)
    file = save(tiny(), tmp_path)
    file.write_bytes(file.read_bytes()[:-9])
    with pytest.raises(StemloomError, match="checksum in its name"):
        read(file, None)
    with pytest.raises(StemloomError, match=r"x\.safetensors\. Name the one file"):
        read(tmp_path, None)
    save_file({"a": torch.ones(1)}, tmp_path / "bare.safetensors")
    (tmp_path / "other.yaml").write_text("model: !!python/tuple [1]")
    for name in ("bare.safetensors", "other.yaml", "absent.ckpt"):
        assert not claims(tmp_path / name, None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"models": ["a", "z"]}, "has no z.th"),
        ({"models": []}, "is no bag"),
        ({"models": ["a", "b"]}, "has sources"),
        ({"models": ["a"], "weights": [[1, 1]]}, "1 rows of 3"),
        ({"models": ["a"], "weights": [[1, 1, 0]]}, "faulty 'weights'"),
        ({"models": ["a"], "segment": "long"}, "Correct 'segment'"),
    ],
)
def test_a_faulty_bag_is_named(tmp_path, content, message):
    save(tiny(), tmp_path, "a")
    save(tiny(sources=SOURCES[::-1]), tmp_path, "b")
    with pytest.raises(StemloomError, match=message):
        read(bag(tmp_path, **content), None)


@pytest.mark.parametrize(
    ("classes", "names"),
    [([HT], ("other", "vocals")), ([HT, H, V2], ("bass", "other", "vocals"))],
)
def test_fine_tuning_lowers_the_loss_and_keeps_the_segment(tmp_path, classes, names):
    for index, cls in enumerate(classes):
        save(tiny(cls, sources=["vocals", "other"]), tmp_path, f"m{index}")
    imported(bag(tmp_path, models=[f"m{index}" for index in range(len(classes))]), tmp_path)
    parent = read_bundle(tmp_path / "bundle").members[0]
    training = {"steps": 12, "validate_every": 4, "valid_examples": 4, "learning_rate": 0.01}
    training |= {"excerpt_seconds": 0.25, "accumulate": 2}
    overrides = {"start": {"model": str(tmp_path / "bundle")}, "train": {"seconds": None}}
    overrides["estimators"] = {parent.name: {"training": training}}
    data = write_dataset(tmp_path / "data", names=names, samples=RATE)
    _, tuned = run_steps(data, run := tmp_path / "run", inherit(overrides))
    losses = [point["valid_loss"] for point in read_json(run / "0" / "training.json")["history"]]
    assert losses[2] < losses[1] < losses[0]
    assert tuned.sources == list(names)
    assert read_bundle(run / "bundle").members[0].network["segment"] == 12001


def test_a_training_step_leaves_inference_as_it_was(tmp_path):
    found = read(save(tiny(), tmp_path), None)
    network, audio = build_network(found.network, 2, 3), torch.tensor(song(12001).T)

    def separated():
        with torch.inference_mode():
            return network.eval().separate_segment(lambda a, b: audio[:, a:b], 12001, 0)[0]

    before = separated()
    with torch.autocast("cpu", torch.bfloat16):
        loss = network.train().loss((audio[None, :, :999], torch.zeros(1, 3, 2, 999)))
    loss.backward()
    assert all(value.grad is not None for value in network.parameters())
    torch.testing.assert_close(separated(), before)


def test_the_quick_recipe_learns(tmp_path):
    estimator = {"network": {"segment": 1024}, "training": {"steps": 100}}
    overrides = {"recipe": "htdemucs", "preset": "quick", "train": {"seconds": None}}
    data = write_dataset(tmp_path / "data", samples=RATE)
    _, separator = run_steps(data, tmp_path, overrides | {"estimators": {"htdemucs": estimator}})
    true = band_stems(50)
    found = separator.separate(sum(true.values()), RATE)
    assert min(agreement(true[name], found[name]) for name in true) > 6  # half the mixture has 3


def test_the_paper_preset_has_the_released_size_and_a_wrong_argument_is_named():
    settings = resolve({"recipe": "htdemucs", "preset": "paper"}).estimators["htdemucs"].network
    count = sum(value.numel() for value in build_network(settings.model_dump(), 2, 4).parameters())
    assert round(count / 1e6) == 42
    with pytest.raises(StemloomError, match="'chanels'"):
        build_network({"kind": "demucs", "module": {"chanels": 4}}, 2)
