"""An exported graph, run by ONNX Runtime, against the bundle that it was made from."""

import json
import re
import subprocess
import sys
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import onnx
import onnxruntime
import pytest
import soundfile
import torch
from safetensors.torch import save_file

from helpers import FIXTURES, RATE, ROOT, agreement, noise
from stemloom import Separator
from stemloom.exchange.export import filters
from stemloom.exchange.export.writing import export_onnx
from stemloom.filters.stems import FilterSettings
from stemloom.models.outside import plugins
from stemloom.models.registry import build_network, network_class
from stemloom.separation.bundle import BundleManifest, Member
from stemloom.support.errors import StemloomError
from stemloom.support.files import hash_file, write_json

SOURCES = ["bass", "drums", "vocals"]
SMALL = {"n_fft": 128, "hop": 64}
FNN = SMALL | {"kind": "fnn", "layers": 2, "context": 1}
BLSTM = SMALL | {"kind": "blstm", "layers": 2, "cells": 4}
BANDS = {"kind": "bandsplit", "n_fft": 256, "hop": 128, "bands": 2, "width": 8, "hidden": 4}
COMPACT = BANDS | {"blocks": "compact", "fine_bins": 16, "mask": "real"}
MID_SIDE = COMPACT | {"stereo": "mid-side", "fft_rate": 6000}
TARGET = {"hidden_size": 8, "nb_layers": 2, "max_bin": 40}
UNMIX = {"kind": "open-unmix", "segment": 9 * 300 * 32, "max_rate": RATE}
UNMIX["module"] = {"n_fft": 128, "hop": 32, "targets": [TARGET]}


class Spectral(torch.nn.Module):
    """A plug-in that works on complex spectra."""

    def __init__(self, sources, channels):
        super().__init__()
        self.masks = torch.nn.Linear(33, sources * 33)
        self.register_buffer("window", torch.hann_window(48))

    def forward(self, mixture):
        sizes = {"n_fft": 64, "hop_length": 20, "win_length": 48, "window": self.window}
        spectrum = torch.stft(mixture.flatten(0, 1), **sizes, normalized=True, return_complex=True)
        masks = self.masks(spectrum.abs().transpose(1, 2)).unflatten(2, (-1, 33))
        stems = (masks.permute(0, 2, 3, 1).softmax(1) * spectrum[:, None]).flatten(0, 1)
        stems = torch.istft(stems, **sizes, normalized=True, length=mixture.shape[2])
        return stems.reshape(*mixture.shape[:2], -1, mixture.shape[2]).transpose(1, 2)


class Unknown(Spectral):
    """A plug-in with an operator that ONNX lacks."""

    def forward(self, mixture):
        return super().forward(mixture).lgamma()


@pytest.fixture(autouse=True)
def plug_ins(monkeypatch):
    page = {}
    exec(program_of("own-network.md"), page)
    kinds = {"masker": page["Masker"], "spectral": Spectral, "unknown": Unknown}
    entries = {kind: SimpleNamespace(load=lambda c=cls: c) for kind, cls in kinds.items()}
    monkeypatch.setattr(plugins, "registered", lambda: entries)


def program_of(page):
    (program,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)
    return program


def bundle(folder, *networks, channels=2, remainder=False, **filtered):
    """With random weights, and a blend that differs by source."""
    folder.mkdir()
    torch.manual_seed(0)
    members = []
    shares = np.random.default_rng(0).dirichlet(np.ones(len(networks)), len(SOURCES)).T
    for number, (settings, weights) in enumerate(zip(networks, shares, strict=True)):
        if settings["kind"] == "open-unmix":
            needs_open_unmix()
        count = 1 if network_class(settings["kind"]).scope == "all" else len(SOURCES)
        files = [f"{number}-{each}.safetensors" for each in range(count)]
        files[0] = None if remainder else files[0]
        for name in filter(None, files):
            network = build_network(settings, channels, len(SOURCES), RATE)
            for value in network.parameters():
                value.data += 0.2 * torch.randn_like(value)  # some start at zero
            for value in filter(torch.is_floating_point, network.buffers()):
                torch.nn.init.uniform_(value, 0.5, 1)
            save_file(network.weights(), folder / name)
        members.append(Member(name=f"m{number}", network=settings, files=files, weights=weights))
    manifest = BundleManifest(
        stemloom_version="0",
        sources=SOURCES,
        rate=RATE,
        channels=channels,
        data_version="",
        synthetic=True,
        members=members,
        filter=FilterSettings(**{"kind": "none"} | filtered),
        params={},
        checksums={path.name: hash_file(path) for path in folder.iterdir()},
    )
    write_json(folder / "manifest.json", manifest.model_dump())
    return folder


def needs_open_unmix():
    if not find_spec("openunmix"):
        pytest.skip("needs the extra 'openunmix'")


CASES = {
    "fnn": ([FNN], {"kind": "raw"}),
    "fnn with pca": (
        [FNN | {"pca": 0.1, "features": "log", "output": "mask", "context_stride": 2}],
        {"kind": "swf", "exponent": 1, "remainder": True},
    ),
    "blstm in mono": ([BLSTM | {"hop": 48, "window": "hamming"}], {"kind": "mwf", "channels": 1}),
    "blend": (
        [FNN, BLSTM | {"dense": 6, "features": "log", "output": "mask", "level_frames": 3}],
        {"kind": "mwf", "exponent": 1.5, "iterations": 2},
    ),
    "bandsplit in sequences": ([BANDS | {"sequence": 64}], {}),
    "bandsplit by channel": ([COMPACT | {"stereo": False, "level_frames": None}], {"kind": "swf"}),
    "mid and side": ([MID_SIDE, MID_SIDE | {"mask": "complex", "n_fft": 300}], {}),
    "summed masks": ([COMPACT | {"routes": [1, 0, 2, 1]}, BANDS | {"routes": [2, 0, 0, 1]}], {}),
    "learnt cues": ([MID_SIDE | {"learnt_cues": 4}], {}),
    "mid alone": ([MID_SIDE], {"channels": 1}),
    "three channels": ([MID_SIDE], {"channels": 3}),
    "plug-in": ([{"kind": "masker", "segment": 2048, "module": {"width": 4}}], {"kind": "raw"}),
    "plug-in with an STFT, blended": (
        [{"kind": "spectral", "segment": 4000, "channels": 1, "normalise": True}, FNN],
        {},
    ),
    "mask ensemble": ([SMALL | {"kind": "mask-ensemble", "context": 1, "hidden": 8}], {}),
    "harmonic": ([SMALL | {"kind": "harmonic", "width": 8, "pitches": 8, "fine_bins": 16}], {}),
    "nmf": ([SMALL | {"kind": "nmf", "bases": 3, "iterations": 3, "trained_layers": 2}], {}),
    "open-unmix": ([UNMIX], {"kind": "raw"}),
    "open-unmix blended": (
        [UNMIX | {"routes": [2, -1, 0], "normalise": True}, FNN],
        {"kind": "mwf"},
    ),
}
SLOW = {"open-unmix", "open-unmix blended", "mid alone", "three channels", "summed masks"}


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=pytest.mark.slow) if c in SLOW else c for c in CASES]
)
def test_the_file_separates_as_the_bundle_does_at_any_length(tmp_path, case):
    networks, options = CASES[case]
    folder = bundle(tmp_path / "bundle", *networks, **options)
    export_onnx(folder, tmp_path / "model.onnx")  # which tries one chunk, and two
    session, separator = (
        onnxruntime.InferenceSession(tmp_path / "model.onnx"),
        Separator.load(folder),
    )
    channels = options.get("channels", 2)
    equal = np.repeat(noise(3000, 1), channels, 1)
    gap = np.concatenate([noise(2000, channels), np.zeros((9000, channels), np.float32)])
    songs = [noise(1, channels), noise(77, channels), equal, 1e-3 * gap]
    for song in songs + [noise(90 * RATE, channels)] * (case == "fnn"):
        (stems,) = session.run(None, {"mixture": song.T})
        expected = np.stack(list(separator.separate(song, RATE).values()))
        assert agreement(expected, stems.transpose(0, 2, 1)) > 80, len(song)
    onnx.checker.check_model(tmp_path / "model.onnx")
    assert not session.run(None, {"mixture": np.zeros((channels, 999), np.float32)})[0].any()


@pytest.mark.parametrize(
    ("networks", "options", "said"),
    [
        (
            [FNN, SMALL | {"kind": "nmf-em"}],
            {},
            "'m1' cannot be exported, .* kind 'nmf-em'",
        ),
        ([{"kind": "unknown"}], {}, r"^The member 'm0' cannot be exported: .*lgamma.*\.$"),
        ([FNN], {"kind": "em"}, "filter 'em'"),
        ([FNN], {"kind": "mwf", "channels": 3}, "filter 'mwf' cannot be exported for 3"),
        ([FNN, BLSTM | {"max_rate": 4000}], {}, "'m0' at 8000 Hz, 'm1' at 4000 Hz"),
    ],
)
def test_what_cannot_be_exported_is_named(tmp_path, capfd, networks, options, said):
    with pytest.raises(StemloomError, match=said):
        export_onnx(bundle(tmp_path / "bundle", *networks, **options), tmp_path / "model.onnx")
    assert [path.name for path in tmp_path.iterdir()] == ["bundle"]
    assert capfd.readouterr() == ("", "")


def test_a_weight_that_is_used_many_times_is_stored_once(tmp_path):
    folder = bundle(tmp_path / "bundle", SMALL | {"kind": "nmf", "bases": 400, "iterations": 5})
    export_onnx(folder, tmp_path / "model.onnx")
    weights = (folder / "0-0.safetensors").stat().st_size
    assert (tmp_path / "model.onnx").stat().st_size < 4 * weights  # as they are, and transposed


def test_a_trace_that_holds_for_one_length_alone_is_not_kept(tmp_path, capfd, monkeypatch):
    monkeypatch.setattr(network_class("mad"), "traceable", True)
    folder = bundle(tmp_path / "bundle", SMALL | {"kind": "mad", "encoder_bins": 8})
    with pytest.raises(StemloomError, match=r"was not kept, as it does not run: .*\.$"):
        export_onnx(folder, tmp_path / "model.onnx")
    assert list(tmp_path.iterdir()) == [folder] and capfd.readouterr() == ("", "")


def test_a_file_that_differs_replaces_nothing(tmp_path, monkeypatch):
    (target := tmp_path / "model.onnx").write_text("earlier")
    monkeypatch.setattr(filters, "RIDGE", 0.2)
    with pytest.raises(StemloomError, match="was not kept"):
        export_onnx(bundle(tmp_path / "bundle", FNN, kind="swf"), target)
    assert target.read_text() == "earlier" and len(list(tmp_path.iterdir())) == 2


def test_the_documented_program_runs_an_export_without_torch(command, tmp_path):
    model = FIXTURES / "bundle-v3-mid-side"
    facts = json.loads(command("export", model, "-o", "model.onnx", "--json").out)
    named = {entry.key: json.loads(entry.value) for entry in onnx.load("model.onnx").metadata_props}
    assert named["model"] == facts["model"] == Separator.load(model).version
    soundfile.write("song.wav", song := 0.1 * noise(5000, 2), facts["rate"], "FLOAT")
    program = program_of("export.md")
    program += "import sys; assert not {'torch', 'stemloom'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)
    for source, stem in Separator.load(model).separate(song, facts["rate"]).items():
        assert agreement(stem, soundfile.read(tmp_path / f"{source}.wav")[0]) > 60
    for channels in (1, 3):
        song = 0.1 * noise(5000, channels)
        soundfile.write("song.wav", song, facts["rate"], "FLOAT")
        exec(program_of("export.md"), {})
        stems = [soundfile.read(f"{name}.wav", always_2d=True)[0] for name in facts["sources"]]
        assert stems[0].shape == song.shape
        assert agreement(song, sum(stems)) > 60
    assert "no .onnx file" in command("export", model, "-o", "song.wav", status=2).err


@pytest.mark.parametrize(("channels", "network"), [(1, {}), (2, {"delay_ms": 5, "max_rate": 6000})])
def test_a_causal_model_becomes_a_graph_with_a_state(tmp_path, channels, network):
    network |= {"kind": "causal", "width": 8, "layers": 3, "fine_bins": 8}
    done = export_onnx(bundle(tmp_path / "model", network, channels=channels), tmp_path / "m.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "m.onnx")
    facts = session.get_modelmeta().custom_metadata_map
    assert (facts["format_version"], facts["lag"]) == ("2", facts["block"])
    assert [each.name for each in session.get_inputs()] == ["mixture", "state"]
    assert [each.name for each in session.get_outputs()] == ["stems", "next_state"]
    assert session.get_inputs()[0].shape == [channels, done.block]
    assert min(done.agreements.values()) > 90
    state = np.zeros(session.get_inputs()[1].shape, np.float32)
    spoilt = np.full((channels, done.block), np.nan, np.float32)
    assert all(np.isfinite(x).all() for x in session.run(None, {"mixture": spoilt, "state": state}))


def test_the_manuals_program_streams_without_torch(tmp_path):
    export_onnx(FIXTURES / "bundle-v3-causal", tmp_path / "live.onnx")
    soundfile.write(tmp_path / "call.wav", audio := 0.1 * noise(1000), RATE, "FLOAT")
    program = re.findall(r"```python\n(.*?)```", (ROOT / "docs/live.md").read_text(), re.S)[-1]
    program += "import sys; assert not {'torch', 'stemloom'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    expected = Separator.load(FIXTURES / "bundle-v3-causal").separate(audio, RATE)["speech"]
    assert agreement(expected, soundfile.read(tmp_path / "speech.wav")[0]) > 80
