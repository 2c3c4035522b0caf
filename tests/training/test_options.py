"""Effects on stems, the average of weights, and the optimisers' options."""

import numpy as np
import pytest
import torch

from helpers import RATE, agreement, make_job, noise
from stemloom.models.base import NetworkSettings
from stemloom.training import muon
from stemloom.training.effects import Effects
from stemloom.training.excerpts import AugmentSettings
from stemloom.training.loop import Trainer
from stemloom.training.state import Observer

STFT, FRAMES, EXAMPLES = NetworkSettings(kind="any", n_fft=512, hop=128), 40, 100


def varied(signal, numbers=range(EXAMPLES), **switches):
    """Spectra (examples, 2 sources, frames, bins) of one function of the time in samples."""
    effects = Effects(AugmentSettings(**switches), STFT, RATE, FRAMES, 0, ["other", "vocals"])
    audio = signal(np.arange(effects.samples)).astype(np.float32)
    return effects.spectra(np.tile(audio, (len(numbers), 2, 1, 1)), numbers)[:, :, 0]


def tone(time):
    return np.sin(2 * np.pi * 128 / 512 * time)


def hiss(time):
    return noise(len(time))


def burst(time):
    return tone(time) * np.exp(-(((time - 2816) / 200) ** 2))  # centred on frame 20


def test_polarity_alone_gives_the_plain_stft_with_either_sign():
    window, audio = torch.hann_window(512), torch.tensor(hiss(range(39 * 128 + 512)))
    plain = torch.stft(audio, 512, 128, window=window, center=False, return_complex=True).T.numpy()
    spectra = varied(hiss, polarity=True)
    signs = np.sign((spectra * plain.conj()).real.sum((2, 3), keepdims=True))
    assert agreement(signs * plain, spectra) > 100
    assert 0.3 < np.mean(signs[:, 0] != signs[:, 1]) < 0.7


def test_pitch_moves_a_tone_by_up_to_its_semitones_and_keeps_its_level():
    magnitudes = np.abs(varied(tone, pitch=3))[:, :, 0]
    semitones = 12 * np.log2(magnitudes.argmax(-1) / 128)
    assert -3.1 < semitones.min() < -2.5 < 2.5 < semitones.max() < 3.1
    np.testing.assert_allclose(np.linalg.norm(magnitudes, axis=-1), 128 * 1.5**0.5, rtol=0.01)


def test_a_change_of_pitch_is_the_stft_of_the_sound_played_faster():
    spectra = varied(tone, pitch=2)[:, 0]
    for size in (480, 560):
        faster = varied(lambda time, size=size: tone(time * size / 512), [0])[0, 0]
        assert max(agreement(faster, spectrum) for spectrum in spectra) > 60


def test_tempo_moves_a_burst_and_keeps_its_pitch():
    magnitudes = np.abs(varied(burst, tempo=0.25))
    frames = magnitudes.sum(-1).argmax(-1)
    assert frames.min() == pytest.approx(20 / 1.25, abs=1)
    assert frames.max() == pytest.approx(20 / 0.75, abs=1)
    assert set(magnitudes.sum(2).argmax(-1).flat) == {128}


def test_eq_is_a_smooth_curve_within_its_decibels():
    gains = 20 * np.log10(np.abs(varied(hiss, eq=6) / varied(hiss)))
    assert 5.5 < np.abs(gains).max() < 6.001
    assert np.ptp(gains, axis=2).max() < 1e-3
    assert np.abs(np.diff(gains[..., 64:])).max() < 0.5


def test_a_voice_has_its_own_limits():
    magnitudes = np.abs(varied(tone, pitch=1, voice={"pitch": 7, "boost": 6}))[:, :, 0]
    other, voice = np.abs(12 * np.log2(magnitudes.argmax(-1) / 128)).max(0)
    assert other < 1.1 < 6 < voice < 7.1
    gains = 20 * np.log10(np.linalg.norm(magnitudes, axis=-1) / (128 * 1.5**0.5))
    assert gains.min(0) == pytest.approx([0, 0], abs=0.3)
    assert gains.max(0) == pytest.approx([0, 6], abs=0.3)


def test_a_darkened_voice_falls_by_up_to_so_much_in_each_octave():
    gains = 20 * np.log10(np.abs(varied(hiss, voice={"darken": 12}) / varied(hiss)))[:, :, 0]
    falls = gains[..., round(640 * 512 / RATE)] - gains[..., round(1280 * 512 / RATE)]
    assert np.abs(falls[:, 0]).max() < 1e-3
    assert -1e-3 < falls[:, 1].min() < np.median(falls[:, 1]) < 3 < 10 < falls[:, 1].max() < 12.1


def test_a_share_of_the_mixtures_is_mono():
    def spectra(**switches):
        effects = Effects(AugmentSettings(**switches), STFT, RATE, 4, 0, ["a", "b"])
        return effects.spectra(noise(EXAMPLES, 2, 2, effects.samples), range(EXAMPLES))

    plain, mixed = spectra(), spectra(mono=0.3)
    mono = (mixed[:, :, 0] == mixed[:, :, 1]).all((1, 2, 3))
    assert 0.15 < mono.mean() < 0.45
    assert agreement(plain.mean(2)[mono], mixed[mono, :, 0]) > 100
    assert agreement(plain[~mono], mixed[~mono]) > 100


def test_a_low_pass_cuts_all_stems_of_a_mixture_at_one_frequency():
    cut = varied(hiss, low_pass=1)
    bands = (cut != 0).sum(-1)
    assert (bands == bands[:, :1, :1]).all()
    assert 3400 <= bands.min() * RATE / 512 < 3600
    np.testing.assert_array_equal(varied(hiss)[cut != 0], cut[cut != 0])


def test_a_compressor_turns_all_stems_down_where_the_mixture_is_loud():
    def swell(time):
        return tone(time) * (1 + time / 2000)

    plain, pressed = (np.abs(varied(swell, compress=share))[..., 128] for share in (0, 1))
    np.testing.assert_allclose(pressed[:, 0], pressed[:, 1])
    rises = [np.log(levels[:, 0, -1] / levels[:, 0, 0]) for levels in (plain, pressed)]
    ratios = rises[0] / rises[1]
    assert 1.99 < ratios.min() < 2.5 < 7.5 < ratios.max() < 8.01


def test_an_examples_effects_depend_on_its_number_alone():
    on = {"pitch": 2, "tempo": 0.1, "eq": 3}
    np.testing.assert_array_equal(varied(hiss, range(9), **on)[7], varied(hiss, [7], **on)[0])


def trained(dataset, observer=None, **training):
    trainer = Trainer(dataset, make_job(**training))
    trainer.run(observer or Observer())
    return trainer.network


def test_the_kept_weights_are_the_running_average_of_an_unchanged_training(dataset):
    seen = []

    class Watcher(Observer):
        def checkpoint(self, state):
            seen.append(state["network"]["output.bias"].clone())

    same = {"validate_every": 99, "learning_rate": 0.02}
    trained(dataset, Watcher(), checkpoint_seconds=0, **same)
    expected = seen[0]
    for step, bias in enumerate(seen):
        decay = min(0.5, step / (step + 9))
        expected = decay * expected + (1 - decay) * bias
    torch.testing.assert_close(trained(dataset, average=0.5, **same).output.bias.data, expected)
    assert not torch.allclose(expected, seen[-1])


@pytest.mark.parametrize("optimizer", ["adam", "muon", "sgd"])
def test_weight_decay_shrinks_the_weights(dataset, optimizer):
    same = {"optimizer": optimizer, "learning_rate": 0.01, "validate_every": 99}
    free, decayed = (trained(dataset, weight_decay=d, **same).output.weight for d in (0, 10))
    assert decayed.norm() < 0.5 * free.norm()


@pytest.mark.parametrize("shape", [(6, 20), (20, 6)])
def test_muon_in_float32_takes_torchs_steps_and_its_state(shape):
    ours, theirs = (torch.ones(shape, requires_grad=True) for _ in range(2))
    options = {"lr": 0.1, "weight_decay": 0.2, "adjust_lr_fn": "match_rms_adamw"}
    single, reference = muon._SingleMuon([ours], **options), torch.optim.Muon([theirs], **options)
    for seed in range(4):
        ours.grad, theirs.grad = (torch.from_numpy(noise(*shape, seed=seed)) for _ in range(2))
        single.step()
        reference.step()
    assert agreement(theirs.detach() - 0.98**4, ours.detach() - 0.98**4) > 25  # bfloat16 has 8 bits
    torch.testing.assert_close(single.state_dict()["state"], reference.state_dict()["state"])
