"""Checkpoints and their YAML files in the forms in which people find them."""

import argparse
from collections import defaultdict
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import load_file, save_file

import roformer_files
from roformer_files import write_yaml
from stemloom import StemloomError
from stemloom.exchange.importing.msst_config import Config, find_config, module_arguments
from stemloom.exchange.importing.msst_weights import evident_arguments
from stemloom.exchange.importing.reading import import_model
from stemloom.models.registry import build_network

pytest.importorskip("pymss_core")

MDX23C = {"act": "gelu", "norm": "InstanceNorm", "num_subbands": 4, "num_scales": 2, "growth": 4}
MDX23C |= {"scale": [2, 2], "num_blocks_per_scale": 1, "num_channels": 8, "bottleneck_factor": 2}
SPECTRA = {"n_fft": 512, "hop_length": 256, "dim_f": 256}


def imported(path):
    """The bundle's weights under the checkpoint's names, and the notes."""
    bundle = path.parent / "bundle"
    _, notes = import_model(str(path), None, None, bundle, nullcontext)
    state = load_file(next(bundle.glob("*.safetensors")))
    return {key.removeprefix("module."): value for key, value in state.items()}, " ".join(notes)


def under(prefix, state):
    return {prefix + key: value for key, value in state.items()}


def with_average(state):
    zeros = {key: 0 * value for key, value in state.items()}
    return state | under("ema.module.", zeros)


def with_scheduler(state):
    optimizer = torch.optim.SGD([torch.nn.Parameter(torch.ones(1))])
    scheduler = torch.optim.lr_scheduler.ReduceLROnPlateau(optimizer)
    scheduler.anew = partial(torch.optim.SGD, lr=1)
    return {"model_state_dict": state, "best_metric": scheduler}


FORMS = {
    "lightning": (lambda s: {"state_dict": under("model.", s), "epoch": 3}, "with 'model.'"),
    "nested": (lambda s: {"model": under("net._orig_mod.", s) | {"loss.w": torch.ones(1)}}, "loss"),
    "average": (with_average, "model.ckpt: ema."),
    "metadata": (lambda s: s | {"_metadata": {"a": torch.nn.functional.gelu}}, "_metadata"),
    "scheduler": (with_scheduler, "best_metric"),
    "settings": (
        lambda s: {
            "state": s,
            "args": [argparse.Namespace(a=Path()), defaultdict(list, a=[np.ones(2)])],
        },
        "args",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_weights_are_found_and_what_is_passed_over_is_said(tmp_path, monkeypatch, form):
    wrap, said = FORMS[form]
    torch.save(wrap(roformer_files.weights()), tmp_path / "model.ckpt")
    write_yaml(tmp_path / "config.yaml")
    monkeypatch.setattr(torch.optim.SGD, "__setstate__", pytest.fail)
    weights, notes = imported(tmp_path / "model.ckpt")
    torch.testing.assert_close(weights, roformer_files.weights(), rtol=0, atol=0)
    assert said in notes


@pytest.mark.parametrize("listed", [True, False])
def test_a_shared_tensor_may_be_stored_once(tmp_path, listed):
    whole = roformer_files.weights()
    twins = {k: k.replace("layers.1.", "layers.0.", 1) for k in whole if k.endswith(".freqs")}
    twins = {key: twin for key, twin in twins.items() if key != twin}
    assert twins
    once = {key: value for key, value in whole.items() if key not in twins}
    save_file(once, tmp_path / "model.safetensors", twins if listed else None)
    write_yaml(tmp_path / "config.yaml")
    torch.testing.assert_close(imported(tmp_path / "model.safetensors")[0], whole, rtol=0, atol=0)


@pytest.mark.parametrize(
    ("files", "taken"),
    [
        ("voice_model.ckpt backing_model.ckpt backing_model.yaml", None),
        ("voice.ckpt backing.pth Config-Backing.yml", None),
        ("voice.ckpt backing_ep_9.ckpt backing.yaml", None),
        ("voice_v2.ckpt voice.ckpt voice.yaml", None),
        ("first.ckpt second.ckpt first.ckpt.yaml second.ckpt.yaml", "first.ckpt.yaml"),
        ("model_a.ckpt model_b.ckpt config_a.yaml config_b.yaml", "config_a.yaml"),
        ("scnet_ep_1.ckpt scnet_ep_2.ckpt config_scnet.yaml", "config_scnet.yaml"),
        ("voice.ckpt backing.ckpt backing.yaml config.yaml", "config.yaml"),
        ("voice.ckpt settings.yaml", "settings.yaml"),
    ],
)
def test_a_yaml_is_taken_only_if_it_may_be_the_checkpoints_own(tmp_path, files, taken):
    for name in files.split():
        (tmp_path / name).touch()
    checkpoint = tmp_path / files.split()[0]
    if taken:
        assert find_config(checkpoint, []).name == taken
    else:
        with pytest.raises(StemloomError, match=r"may be another checkpoint's\. Name its own"):
            find_config(checkpoint, [])


def test_a_key_that_mdx23c_never_reads_is_passed_over_aloud():
    sections = {"audio": SPECTRA, "model": MDX23C | {"name": "last.ckpt"}}
    sections |= {"training": {"instruments": ["a", "b"]}, "inference": {"num_overlap": 2}}
    notes = []
    assert module_arguments("mdx23c", Config(**sections), notes) == (MDX23C | SPECTRA, 2, 2)
    assert notes[0].endswith(": name.")


def test_a_yaml_that_does_not_fit_is_told_the_values_that_do(tmp_path):
    torch.save(roformer_files.weights(), tmp_path / "model.ckpt")
    write_yaml(tmp_path / "config.yaml", mask_estimator_depth=1, depth=3)
    with pytest.raises(StemloomError, match=r"set model\.depth to 2 and model\.mask_\w+ to 2, or"):
        imported(tmp_path / "model.ckpt")


@pytest.mark.parametrize(
    ("architecture", "module", "count"),
    [
        ("bs_roformer", roformer_files.MODULE, 9),
        ("mel_band_roformer", {"dim": 8, "depth": 1, "num_bands": 6, "dim_head": 4}, 10),
        ("scnet", {"dims": [4, 8, 8], "num_dplayer": 2}, 2),
        ("mdx23c", MDX23C | SPECTRA, 4),
    ],
)
def test_the_values_that_weights_show_are_those_that_made_them(architecture, module, count):
    network = build_network({"kind": "msst", "architecture": architecture, "module": module}, 2)
    found = evident_arguments(architecture, network.module.state_dict())
    assert len(found) == count
    assert found == {key: (network.arguments | {"num_stems": 2})[key] for key in found}


VR = {"stg1_low_band_net.0.enc1.conv.0.weight": torch.zeros(1)}
TWO = {f"{name}.first_conv.weight": torch.zeros(1) for name in "ab"}


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("karaoke.pth", VR, "is a VR network of Ultimate Vocal Remover"),
        ("karaoke.ckpt", VR, "is a VR network of Ultimate Vocal Remover"),
        ("kim.onnx", {}, "MDX-Net models of Ultimate Vocal Remover"),
        ("two.ckpt", TWO, "several networks, under 'a.', 'b.'"),
        ("checkpoint.th", {"optimizer": {}, "args": argparse.Namespace()}, "Import the best.th"),
    ],
)
def test_what_cannot_be_imported_is_called_by_its_name(tmp_path, name, content, advice):
    torch.save(content, tmp_path / name)
    with pytest.raises(StemloomError, match=advice):
        imported(tmp_path / name)
