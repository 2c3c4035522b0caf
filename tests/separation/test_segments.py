"""Networks that take waveforms, against what their linear maps must give."""

import shutil

import numpy as np
import pytest
import scipy.signal
import torch

import toy_networks
from helpers import FIXTURES, RATE, agreement, noise
from media import tones
from stemloom import Separator, StemloomError
from stemloom.exchange.importing.imported import Imported, write_bundle
from stemloom.models.losses import LOSSES
from stemloom.separation import chunking
from stemloom.separation.bundle import Origin, read_bundle

ORIGIN = Origin(name="toy", source="tests", sha256="0" * 64, licence="MIT", research_only=False)
GAINS = torch.tensor([[0.2, 0.2], [0.5, 0.5]])[..., None]


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    toy_networks.register(monkeypatch)


def model(folder, weights, kind="gains", heads=("b", "a"), rest=None, **settings):
    network = {"kind": kind, "sample_rate": RATE, "channels": 2, "segment": 1000} | settings
    write_bundle(Imported(kind, network, list(heads), weights, [], rest), ORIGIN, folder / "model")
    return Separator.load(folder / "model")


@pytest.mark.parametrize("shape", [(1, 2), (999, 1), (1000, 2), (1001, 3), (7777, 6)])
@pytest.mark.parametrize("overlap", [0, 0.25, 0.9])
def test_segments_join_to_what_the_network_makes_of_the_whole(tmp_path, shape, overlap):
    separator = model(tmp_path, {"module.gains": GAINS}, rest="c", overlap=overlap)
    stems = separator.separate(audio := noise(*shape), RATE)
    assert list(stems) == ["a", "b", "c"]
    assert agreement([0.5 * audio, 0.2 * audio, 0.3 * audio], [*stems.values()]) > 110


def test_a_stored_exponent_gives_the_stems_it_always_gave(tmp_path):
    manifest = shutil.copytree(FIXTURES / "bundle-v3", tmp_path / "model") / "manifest.json"
    text = manifest.read_text().replace('"kind": "raw"', '"kind": "swf", "exponent": 1.5', 1)
    manifest.write_text(text)
    stems = Separator.load(manifest.parent).separate(audio := noise(2500, 2), RATE)
    shares = np.array([0.5, 0.2, 0.3])[:, None, None] ** 1.5
    assert agreement(shares / shares.sum() * audio, [*stems.values()]) > 90


def test_a_stored_bundle_of_format_3_gives_the_stems_it_always_gave():
    stems = Separator.load(FIXTURES / "bundle-v3").separate(audio := noise(2500, 2), RATE)
    assert agreement([0.5 * audio, 0.2 * audio, 0.3 * audio], [*stems.values()]) > 110
    assert read_bundle(FIXTURES / "bundle-v3").origins == [ORIGIN]


def test_a_stream_equals_the_array_across_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(chunking, "CHUNK_SECONDS", 8)
    taps, audio = noise(2, 1, 9), noise(17 * RATE + 5, 2)
    separator = model(
        tmp_path, {"module.filters.weight": torch.tensor(taps)}, "filters", segment=RATE
    )
    streamed = np.concatenate(list(separator.pieces(np.array_split(audio, 7), RATE)), 1)
    np.testing.assert_array_equal(streamed, [*separator.separate(audio, RATE).values()])
    assert agreement(scipy.signal.correlate(audio, taps[1].T, "same"), streamed[0]) > 60


def test_the_whole_songs_level_is_taken_out_and_put_back(tmp_path):
    audio = 3 + np.linspace(0, 2, 5000, dtype=np.float32)[:, None] * noise(5000, 2)
    stems = model(tmp_path, {"module.gains": GAINS}, normalise=True).separate(audio, RATE)
    assert agreement(0.5 * (audio - audio.mean()) + audio.mean(), stems["a"]) > 100


@pytest.mark.parametrize("rate", [6000, 44100])
def test_other_rates_keep_their_length_and_time(tmp_path, rate):
    audio = tones(1, rate, 2)
    stems = model(tmp_path, {"module.gains": GAINS}).separate(audio, rate)
    assert stems["a"].shape == audio.shape
    assert agreement(0.5 * audio[200:-200], stems["a"][200:-200]) > 40


def test_weights_that_do_not_fit_and_a_kind_that_is_not_installed_are_named(tmp_path, monkeypatch):
    with pytest.raises(StemloomError, match=r"has 'module.gains' as \[1, 2, 1\], not \[2, 2, 1\]"):
        model(tmp_path, {"module.gains": GAINS[:1]})
    model(tmp_path, {"module.gains": GAINS})
    monkeypatch.undo()
    with pytest.raises(StemloomError, match=r"unknown kind, 'gains'\. Install the package"):
        Separator.load(tmp_path / "model")


def test_the_losses_against_plain_transforms():
    estimates, true = torch.tensor(noise(2, 2, 3, 2, 5000))
    error = (estimates - true).numpy()
    assert LOSSES["l1"](estimates, true) == pytest.approx(np.abs(error).mean(), rel=1e-5)

    def spectrum(window, n_fft, hop):
        padded = np.pad(error, [(0, 0)] * 3 + [(n_fft // 2,) * 2])
        frames = np.lib.stride_tricks.sliding_window_view(padded, n_fft, -1)[..., ::hop, :]
        return np.fft.rfft(frames * np.pad(window, (n_fft - len(window)) // 2))

    sizes = (4096, 2048, 1024, 512, 256)
    spectra = [spectrum(scipy.signal.get_window("hann", n), max(n, 2048), 147) for n in sizes]
    expected = np.abs(error).mean() + sum(np.abs(each).mean() for each in spectra)
    assert LOSSES["multi_resolution"](estimates, true) == pytest.approx(expected, rel=1e-4)
    power = np.abs(spectrum(np.ones(4096), 4096, 1024)) ** 2 / 4096 / 2
    expected = np.sqrt(power.mean((2, 3, 4))).mean()
    assert LOSSES["spectral_rmse"](estimates, true) == pytest.approx(expected, rel=1e-4)
    for loss in LOSSES.values():
        with pytest.raises(ValueError, match="shape"):
            loss(estimates[:, :1], true)
