"""When another project's network runs in bfloat16."""

import numpy as np
import pytest
import torch
from torch import nn

import toy_networks
from helpers import RATE, agreement, noise, run_steps, write_dataset
from stemloom import Separator
from stemloom.exchange.importing.imported import Imported, write_bundle
from stemloom.models.devices import has_bfloat16
from stemloom.models.outside.plugins import Plugin
from stemloom.registry.inheritance import inherit
from stemloom.separation import segments
from stemloom.separation.bundle import Origin, read_bundle
from stemloom.separation.precision import check_bfloat16
from stemloom.separation.system import open_system
from stemloom.support.files import read_json, write_json

pytestmark = pytest.mark.skipif(
    not has_bfloat16(torch.device("cpu")), reason="needs bfloat16 in hardware"
)
ORIGIN = Origin(name="toy", source="tests", sha256="0" * 64, licence="MIT", research_only=False)
AUDIO = noise(20_000, 2)


class Dense(nn.Module):
    """The second source is a small difference of large values if `cancelled` is near one."""

    def __init__(self, sources, channels, cancelled):
        super().__init__()
        self.weight = nn.Parameter(torch.empty(512, 512))
        self.cancelled = cancelled

    def forward(self, mixture):
        frames = mixture.unflatten(2, (-1, 512))
        first = nn.functional.linear(frames, self.weight)
        second = first - self.cancelled * (frames @ self.weight.T)
        return torch.stack([first, second], 1).flatten(3)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    toy_networks.register(monkeypatch)
    monkeypatch.setattr(toy_networks, "Gains", Dense)
    monkeypatch.setattr(Plugin, "mostly_products", True)
    monkeypatch.setattr(segments, "_LARGE", 0)


def imported(folder, cancelled=0):
    network = {"kind": "gains", "sample_rate": RATE, "channels": 2, "segment": 8192}
    network |= {"module": {"cancelled": cancelled}, "normalise": True}
    weights = {"module.weight": torch.tensor(noise(512, 512))}
    model = Imported("dense", network, ["a", "b"], weights, [])
    write_bundle(model, ORIGIN, folder)
    return " ".join(model.notes)


def stems(folder):
    return np.stack(list(Separator.load(folder, "cpu").separate(AUDIO, RATE).values()))


def test_an_import_that_passes_the_check_runs_in_bfloat16(tmp_path, monkeypatch):
    said = imported(tmp_path)
    manifest = read_bundle(tmp_path)
    check = manifest.members[0].bfloat16
    assert manifest.mixed
    assert (check.audio, check.seconds) == ("a synthetic song", round(8192 / RATE, 2))
    assert f"agree to {check.agreement_db:g} dB, so processors that have it will use it" in said
    rounded = stems(tmp_path)
    monkeypatch.setattr(segments, "has_bfloat16", lambda device: False)
    assert agreement(stems(tmp_path), rounded) == pytest.approx(check.agreement_db, abs=3)


@pytest.mark.parametrize(("cancelled", "most"), [(0.9, 39), (1e39, -200)])
def test_one_stem_that_differs_keeps_it_in_float32(tmp_path, cancelled, most):
    assert "It takes 40 dB, so the model will run in float32" in imported(tmp_path, cancelled)
    content = read_json(tmp_path / "manifest.json")
    assert not content["mixed"]
    assert content["members"][0]["bfloat16"]["agreement_db"] <= most
    write_json(tmp_path / "manifest.json", content | {"mixed": True})  # as for another member
    assert not open_system(tmp_path, "cpu").estimators[0].mixed


def test_it_takes_both_the_switch_and_the_record(tmp_path):
    """An earlier bundle has no record, and may be `mixed` for the sake of its other members."""
    imported(tmp_path)
    rounded = stems(tmp_path)
    content = read_json(tmp_path / "manifest.json")
    write_json(tmp_path / "manifest.json", content | {"mixed": False})
    exact = stems(tmp_path)
    del content["members"][0]["bfloat16"]
    write_json(tmp_path / "manifest.json", content)
    assert np.array_equal(stems(tmp_path), exact)
    assert not np.array_equal(rounded, exact)


def test_a_processor_without_bfloat16_checks_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(segments, "has_bfloat16", lambda device: False)
    assert "has no bfloat16" in imported(tmp_path)
    content = read_json(tmp_path / "manifest.json")
    assert not content["mixed"]
    assert "bfloat16" not in content["members"][0]


@pytest.mark.parametrize(("cancelled", "passes"), [(0, True), (0.9, False)])
def test_a_run_checks_again_on_a_song_of_valid(tmp_path, cancelled, passes):
    imported(tmp_path / "parent", cancelled)
    data = write_dataset(tmp_path / "data", names=("a", "b"))
    overrides = {"start": {"model": str(tmp_path / "parent")}, "train": {"seconds": 0}}
    run_steps(data, tmp_path, inherit(overrides))
    manifest = read_bundle(tmp_path / "bundle")
    check = manifest.members[0].bfloat16
    assert (check.audio, check.passed, manifest.mixed) == ("a song of valid", passes, passes)


def test_silence_is_no_check(tmp_path):
    imported(tmp_path)
    (member,) = open_system(tmp_path, "cpu").estimators
    assert check_bfloat16(member, AUDIO, RATE, "noise").passed
    assert check_bfloat16(member, 0 * AUDIO, RATE, "silence") is None
