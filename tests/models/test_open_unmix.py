"""Imported Open-Unmix models against their package's own inference, and fine-tuned."""

import json
import sys
from importlib.util import find_spec

import numpy as np
import pytest
import torch

from helpers import RATE, agreement, band_stems, noise, run_steps, write_dataset
from stemloom import Separator
from stemloom.exchange.importing.reading import import_model
from stemloom.models.outside.open_unmix import WINDOW, package
from stemloom.models.registry import build_network
from stemloom.registry.inheritance import inherit
from stemloom.support.files import read_json

pytestmark = [
    pytest.mark.slow,
    # `importorskip` would import it, and with it a torchaudio that may not load.
    pytest.mark.skipif(not find_spec("openunmix"), reason="needs the extra openunmix"),
]
HOP = 16
SEGMENT = 9 * WINDOW * HOP


def save(folder, targets, channels=2, hop=HOP):
    """Random networks of different sizes, with the files that the package's training writes."""
    folder.mkdir()
    torch.manual_seed(0)
    shared = {"nfft": 64, "nhop": hop, "nb_channels": channels}
    (folder / "separator.json").write_text(json.dumps(shared | {"sample_rate": float(RATE)}))
    for number, target in enumerate(targets):
        size = 16 + 4 * number
        network = package().OpenUnmix(33, channels, size, max_bin=30 - number)
        with torch.no_grad():
            for scale in (network.input_mean, network.input_scale, network.output_scale):
                scale.uniform_(0.5, 2)
            network(torch.rand(4, channels, 33, 50))  # moves the batch statistics
        torch.save(network.state_dict(), folder / f"{target}.pth")
        (folder / f"{target}.json").write_text(json.dumps({"args": shared | {"hidden_size": size}}))
    return folder


def imported(path, bundle):
    import_model(str(path), None, None, bundle, None)
    return Separator.load(bundle)


def own_inference(folder, targets, audio, **options):
    """In float64. In float32, its filter's rounding is only 60 dB down on a window of one frame."""
    from openunmix.utils import load_separator

    separator = load_separator(str(folder), targets, **options).double()
    separator.freeze()
    stems = separator.to_dict(separator(torch.tensor(audio.T[None]).double().contiguous()))
    return {name: stem[0].numpy().T for name, stem in stems.items()}


def song(samples, channels=2, level=1.0):
    swell = np.linspace(0.1, 1, samples, dtype=np.float32)[:, None]
    return level * swell * (noise(samples, channels) + noise(samples, 1, seed=1))


@pytest.mark.parametrize(
    ("samples", "channels", "level", "hop"),
    [(SEGMENT, 2, 0.2, HOP), (7001, 2, 1e-3, HOP), (7001, 1, 30, 24), (3 * SEGMENT, 2, 0.2, HOP)],
    ids=["one segment", "at the filter's floor", "loud mono", "four segments"],
)
def test_it_separates_as_its_package_does(tmp_path, samples, channels, level, hop):
    targets, audio = ["vocals", "drums", "other"], song(samples, channels, level)
    folder = save(tmp_path / "umx", targets, channels, hop)
    found = imported(folder, tmp_path / "bundle").separate(audio, RATE)
    own = own_inference(folder, targets, audio)
    assert min(agreement(own[name], found[name]) for name in targets) > 70
    assert agreement(own["vocals"], own["drums"]) < 30


def test_one_old_hub_file_gives_its_target_and_the_rest(tmp_path):
    folder, audio = save(tmp_path / "umx", ["vocals"]), song(9000)
    old = {"sample_rate": torch.tensor(RATE), "stft.window": torch.hann_window(64)}
    old |= {"transform.0.window": torch.hann_window(64)}
    file = tmp_path / "vocals-0123abcd.pth"
    torch.save(torch.load(folder / "vocals.pth") | old, file, _use_new_zipfile_serialization=False)
    found = imported(file, tmp_path / "bundle").separate(audio, RATE)
    own = own_inference(folder, ["vocals"], audio, residual=True)
    assert agreement(own["vocals"], found["vocals"]) > 70
    assert agreement(audio, found["vocals"] + found["accompaniment"]) > 100


def test_any_length_and_silence_are_separated(tmp_path):
    separator = imported(save(tmp_path / "umx", ["vocals", "other"]), tmp_path / "bundle")
    for audio in (song(1), song(32), song(SEGMENT + 1), song(500, 3)):
        assert agreement(audio, sum(separator.separate(audio, RATE).values())) > 20
    assert not separator.separate(np.zeros((500, 2), np.float32), RATE)["vocals"].any()


def test_no_stand_in_for_torchaudio_is_left(monkeypatch, tmp_path):
    (tmp_path / "torchaudio.py").write_text("raise OSError('built for another torch')")
    monkeypatch.syspath_prepend(tmp_path)
    for name in [name for name in sys.modules if name.startswith(("openunmix", "torchaudio"))]:
        monkeypatch.delitem(sys.modules, name)
    assert issubclass(package().OpenUnmix, torch.nn.Module)
    assert "torchaudio" not in sys.modules


def test_a_new_head_starts_as_the_last_and_batch_statistics_stay():
    settings = {"kind": "open-unmix", "module": {"n_fft": 64, "hop": HOP}}
    settings["module"]["targets"] = [{"hidden_size": 8}, {"hidden_size": 12}]
    before, after = build_network(settings, 2, 2), build_network(settings, 2, 3)
    assert after.take_over(before.weights())
    after.train()(torch.randn(2, 2, 500))
    torch.testing.assert_close(after.module[2].state_dict(), before.module[1].state_dict())


def test_it_trains_and_validates_in_bfloat16():
    module = {"n_fft": 64, "hop": HOP, "targets": [{"hidden_size": 8}]}
    network = build_network({"kind": "open-unmix", "module": module}, 2, 2)
    stems = torch.from_numpy(noise(2, 2, 2, 500))
    with torch.autocast("cpu", torch.bfloat16):
        network.loss((stems.sum(1), stems)).backward()
        with torch.no_grad():
            assert agreement(stems.sum(1), network.eval()(stems.sum(1)).sum(1)) > 40
    assert all(value.grad.isfinite().all() and value.grad.any() for value in network.parameters())


@pytest.mark.parametrize("names", [("vocals", "other"), ("vocals", "piano", "other")])
def test_fine_tuning_lowers_the_loss_and_changes_the_stems(tmp_path, names):
    before = imported(save(tmp_path / "umx", ["vocals", "other"]), tmp_path / "parent")
    stems = write_dataset(tmp_path / "stems", samples=RATE, names=names)
    training = {"steps": 20, "validate_every": 10, "learning_rate": 0.03, "accumulate": 1}
    training |= {"excerpt_seconds": 0.1, "valid_examples": 4}
    start = {"model": [str(tmp_path / "parent")], "learning_rate_scale": 1}
    overrides = inherit({"start": start, "train": {"seconds": None}})
    overrides["estimators"]["open-unmix"]["training"] |= training
    _, after = run_steps(stems, tmp_path / "run", overrides)
    first, last = read_json(tmp_path / "run/0/training.json")["history"]
    assert last["train_loss"] < 0.8 * first["train_loss"]
    assert last["valid_loss"] != first["valid_loss"]
    true = band_stems(50, names=names)
    old, new = (s.separate(sum(true.values()), RATE) for s in (before, after))
    assert min(agreement(true[name], new[name]) for name in names) > 8
    assert agreement(true["vocals"], old["vocals"]) < 5
