"""The band-split network on mid and side, and over the whole band."""

import numpy as np
import pytest
import torch

from helpers import FIXTURES, RATE, agreement, noise
from stemloom import Separator
from stemloom.audio.stft import analyse
from stemloom.models.bandsplit.cells import pool
from stemloom.models.bandsplit.inputs import steadiness
from stemloom.models.bandsplit.layers import LearntCues
from stemloom.models.registry import build_network
from stemloom.params.resolve import resolve

SIZES = {"kind": "bandsplit", "n_fft": 32, "hop": 8, "fft_rate": RATE // 2, "fine_bins": 8}
SIZES |= {"bands": 2, "width": 8, "hidden": 4, "blocks": "compact", "stereo": "mid-side"}
masks = pytest.mark.parametrize("mask", ["real", "complex"])


def untrained(mask="real", loss="sdr", sources=3, **settings):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        built = build_network(SIZES | {"mask": mask} | settings, 2, sources, RATE)
    built.prepare_training(loss, RATE)
    return built


def network(*given, **settings):
    built, generator = untrained(*given, **settings), torch.Generator().manual_seed(0)
    for parameter in built.parameters():
        torch.nn.init.normal_(parameter, std=0.3, generator=generator)
    return built


def spectra(*shape):
    return torch.view_as_complex(torch.tensor(noise(*shape, 33, 2)))


def mid_side(spectrum):
    left, right = spectrum.unbind(-3)
    return torch.stack([left + right, left - right], -3) / 2


def train(model, sources, steps):
    batch, optimizer = model.example(sources.sum(1), sources), torch.optim.Adam(model.parameters())
    optimizer.param_groups[0]["lr"] = 0.03
    for _ in range(steps):
        optimizer.zero_grad()
        model.loss(batch).backward()
        optimizer.step()


@masks
@pytest.mark.parametrize("loss", ["sdr", "mse", "l1", "waveform"])
def test_a_loss_is_that_of_the_stems_that_separation_gives(mask, loss):
    model, sources = network(mask, loss, treble_weight=0.5), spectra(2, 3, 2, 12)
    mixture = sources.sum(1)
    error = mid_side(torch.stack([model.separate(x) for x in mixture]) - sources).detach()
    mixed = pool(mid_side(mixture).abs() ** 2, 8)
    level = mixed.mean((1, 2, 3))[:, None, None, None, None]
    squares = pool(error.abs() ** 2, 8) / level
    high = slice(12, None)  # the cells of the 17 bins at half the rate come first
    floor = 0.01 * (mixed[:, None] / level)[..., high].mean((2, 3, 4)) + 5e-5
    treble = 10 * torch.log10(squares[..., high].mean((2, 3, 4)) + floor).mean()
    signal = np.zeros((2, 3, 2, 11 * 16 + 64))
    for frame in range(12):
        piece = np.fft.irfft((error / level.sqrt())[..., frame, :].numpy()) * np.hanning(65)[:-1]
        signal[..., 16 * frame : 16 * frame + 64] += 8 * piece
    expected = {
        "mse": squares.mean(),
        "l1": squares.sqrt().mean(),
        "sdr": 10 * torch.log10(squares.mean((2, 3, 4)) + 3e-3).mean() + 0.5 * treble,
        "waveform": np.abs(signal).mean(),
    }
    found = model.loss(model.example(mixture, sources))
    assert found.item() == pytest.approx(float(expected[loss]), rel=1e-3)
    found.backward()
    assert all(parameter.grad.any() for parameter in model.parameters())


@masks
@pytest.mark.parametrize("channels", [1, 2, 5])
@pytest.mark.parametrize("cues", [0, 4])
@torch.no_grad()
def test_estimates_add_up_and_follow_the_level_and_the_order_of_channels(mask, channels, cues):
    model, mixture = network(mask, learnt_cues=cues), spectra(channels, 40)
    stems = model.separate(mixture).numpy()
    assert agreement(mixture.numpy(), stems.sum(0)) > 100
    assert agreement(stems, model.separate(1e3 * mixture).numpy() / 1e3) > 60
    assert agreement(stems[:, ::-1], model.separate(mixture.flip(0)).numpy()) > 90


@pytest.mark.parametrize("cues", [0, 4])
@torch.no_grad()
def test_mono_gives_what_two_equal_channels_give_and_silence_stays_silent(cues):
    model, mono = network(learnt_cues=cues), spectra(1, 20)
    twice = model.separate(mono.repeat(2, 1, 1))
    torch.testing.assert_close(twice, model.separate(mono).repeat(1, 2, 1, 1))
    assert not model.separate(0 * spectra(2, 3)).any()


@pytest.mark.parametrize("pitch", [110, 333, 1234])
def test_a_held_note_is_steady_at_any_pitch_and_one_with_vibrato_is_not(pitch):
    time = torch.arange(4 * RATE, dtype=torch.float64) / RATE

    def at_the_peak(hertz):
        spectrum = analyse(torch.sin(2 * torch.pi * hertz * time[None]).float(), 1024, 512)
        found = steadiness(spectrum, torch.ones(1), 513, None)
        return found.gather(2, spectrum.abs().argmax(2, True))[0, 3:-3].mean()

    assert at_the_peak(pitch) > 0.99
    assert at_the_peak(pitch + 0.15 * torch.sin(34 * time) / time.clamp(min=1e-3)) < 0.5


@torch.no_grad()
def test_learnt_cues_move_with_what_they_are_made_from():
    layer, cues = LearntCues(30, 3, 5), torch.tensor(noise(1, 6, 3, 30))
    moved = layer(cues.roll(7, -1)).roll(-7, -1)
    torch.testing.assert_close(moved[..., 2:20], layer(cues)[..., 2:20])


def test_it_parts_two_noises_that_differ_only_in_their_place():
    model, places = untrained(sources=2), torch.tensor([[1, 1], [1, -1]])[:, :, None, None]
    sources = spectra(5, 2, 1, 12) * places
    train(model, sources[1:], 40)
    with torch.no_grad():
        assert agreement(sources[0].numpy(), model.separate(sources[0].sum(0)).numpy()) > 15


def test_a_network_that_learnt_on_mono_has_no_chance_weights_for_the_side():
    model, mixture = untrained(), spectra(2, 20)
    train(model, spectra(2, 3, 1, 12), 5)
    with torch.no_grad():
        mid, side = mid_side(model.separate(mixture)).div(mid_side(mixture)).unbind(1)
    torch.testing.assert_close(mid, side, atol=1e-3, rtol=0)
    assert mid.real.std() > 0.01
    assert not any(
        layer.weight[:, -cells:].any()
        for layer, cells in zip(model.split.bands, model.split.widths, strict=True)
    )


@pytest.mark.parametrize(
    ("rate", "n_fft", "treble"),
    [(8000, 2048, 0), (16000, 2048, 0), (22050, 2880, 26), (44100, 5760, 90), (48000, 6144, 96)],
)
def test_the_window_keeps_its_duration_and_the_bands_their_frequencies(rate, n_fft, treble):
    given = resolve({"recipe": "bandsplit"}).estimators["bandsplit-1"].network
    found = given.at(rate)
    assert (found.rate(rate), found.n_fft, found.hop) == (rate, n_fft, n_fft // 2)
    assert found.widths() == (given.widths()[0], treble)


def test_a_file_that_names_a_rate_means_its_sizes_at_that_rate():
    own = {"bandsplit-1": {"network": {"max_rate": 44100, "n_fft": 4096}}}
    found = resolve({"recipe": "bandsplit", "estimators": own}).estimators["bandsplit-1"].network
    assert found.at(44100).n_fft == 4096


def test_a_stored_bundle_gives_the_same_stems():
    stems = Separator.load(FIXTURES / "bundle-v3-mid-side").separate(noise(400, 2), RATE)
    expected = np.load(FIXTURES / "bundle-v3-mid-side-stems.npy")
    assert agreement(expected, np.stack(list(stems.values()))) > 80
