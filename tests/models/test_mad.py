from math import log, log10

import numpy as np
import pytest
import torch

from helpers import noise, paper_network
from stemloom.models import mad as objectives
from stemloom.models.mad import MaskingModel, bark
from stemloom.models.registry import build_network

SMALL = {"kind": "mad", "n_fft": 16, "hop": 8, "encoder_bins": 4, "context": 2, "sequence": 5}


def small(loss, **settings):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        network = build_network(SMALL | settings, channels=1)
        network.prepare_training(loss, 8000)
    return network


def test_objectives_against_worked_values():
    estimate, target = torch.tensor([[[2.0, 1]]]), torch.tensor([[[1.0, 4]]])
    assert objectives.mean_squared(estimate, target) == 5
    kl = objectives.kullback_leibler(estimate, target).item()
    assert kl == pytest.approx(log(1 / 2) + 1 + 4 * log(4) - 3, rel=1e-5)
    nmr = objectives.noise_to_mask(estimate, target, torch.tensor([11.0, 1])).item()
    assert nmr == pytest.approx(10 * log10((11 + 9) / 2))


def test_the_twin_distance_moves_the_forward_states_alone():
    states = torch.tensor([[[3.0, 4], [0, 2]]], requires_grad=True)
    twin = torch.zeros(1, 2, 2, requires_grad=True)
    distance = objectives.twin_distance(states, twin)
    distance.backward()
    assert distance == 7
    assert twin.grad is None


def test_equation_4_adds_both_errors_and_the_regulariser():
    network = small("kl_l1")
    mixture, target = (torch.from_numpy(noise(3, n, 9, seed=n)).abs() for n in (9, 5))
    masked = network.decoder(network._encode(mixture))[0] * mixture[:, 2:-2]
    expected = sum(objectives.kullback_leibler(x, target) for x in (masked, network(mixture)))
    expected += 1e-4 * network.decoder.mask.weight.abs().sum()
    expected += 1e-4 * network.denoiser_out.weight.square().sum()
    assert network.loss((mixture, target)).item() == pytest.approx(expected.item(), rel=1e-6)


def test_the_weights_of_the_twin_and_of_the_decay_can_be_set():
    batch = [torch.from_numpy(noise(3, n, 9, seed=n)).abs() for n in (9, 5)]
    none, one = (small("kl_twin", twin_weight=weight).loss(batch).item() for weight in (0, 1))
    assert one > none
    assert small("kl_twin").loss(batch).item() == pytest.approx((none + one) / 2, rel=1e-5)
    plain = small("mse", denoiser_decay=0)
    decay = small("mse", denoiser_decay=2).loss(batch) - plain.loss(batch)
    torch.testing.assert_close(decay, 2 * plain.denoiser_out.weight.square().sum())


@torch.no_grad()
def test_the_divisor_applies_alike_in_training_and_separation():
    plain, divided = small("mse"), small("mse", divisor=64)
    mixture = torch.view_as_complex(torch.from_numpy(noise(1, 1, 9, 9, 2)))
    torch.testing.assert_close(divided.separate(64 * mixture[0]), 64 * plain.separate(mixture[0]))
    torch.testing.assert_close(
        divided.example(64 * mixture, 32 * mixture[None]), plain.example(mixture, mixture[None] / 2)
    )


def test_all_objectives_start_alike_and_the_twin_trains_but_is_not_kept():
    plain, twinned = small("mse"), small("kl_twin")
    torch.testing.assert_close(twinned.weights(), plain.state_dict(), rtol=0, atol=0)
    twinned.loss([torch.from_numpy(noise(3, n, 9)).abs() for n in (9, 5)]).backward()
    assert all(parameter.grad.any() for parameter in twinned.parameters())
    gate = plain.decoder.rnn.weight_hh_l0[:8]
    torch.testing.assert_close(gate @ gate.T, torch.eye(8))


@pytest.mark.parametrize("frames", [1, 5, 6, 23])
@torch.no_grad()
def test_no_frame_is_dropped_or_moved(frames):
    network = small("mse")
    for layer in (network.decoder.mask, network.denoiser_out):
        layer.weight.zero_()
    mixture = torch.view_as_complex(torch.from_numpy(noise(2, frames, 9, 2)))
    torch.testing.assert_close(network.separate(mixture)[0], mixture / 2)


def test_a_tone_masks_its_neighbours_and_more_above_than_below():
    model, hertz = MaskingModel(2049, 44100), torch.linspace(0, 22050, 2049)
    np.testing.assert_allclose(torch.ones(2049) @ model.to_bands @ model.to_bins, 1, rtol=1e-4)
    tone = torch.zeros(2049)
    tone[200] = 1
    threshold = model.threshold(tone)
    distance = bark(hertz) - bark(hertz[200])
    below, above = (threshold[(distance - d).abs().argmin()] for d in (-3, 3))
    assert distance[threshold.argmax()].abs() < 1
    assert threshold.max() > above > 2 * below
    torch.testing.assert_close(model.threshold(7 * tone), 7 * threshold)


def test_paper_sizes():
    network = paper_network("mad")
    assert sum(p.numel() for p in network.parameters()) == pytest.approx(27.2e6, abs=0.05e6)
    assert (network.encoder.hidden_size, network.decoder.rnn.hidden_size) == (744, 1488)
    assert network.denoiser_in.weight.shape == (1024, 2049)
    assert network.settings.sequence + 2 * network.context == 60
