from math import log

import numpy as np
import pytest
import torch

from helpers import noise, paper_network
from stemloom.filters.em import SpatialModel
from stemloom.models.dnn_em.spectral import COSTS, SpectralDnn, supervectors
from stemloom.models.features import along_mixture
from stemloom.models.registry import build_network


def complex_noise(*shape):
    return torch.view_as_complex(torch.from_numpy(noise(*shape, 2)))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("itakura_saito", (1 / 4 - log(1 / 4) - 1 + 9 - log(9) - 1) / 2),
        ("kl", (10 * log(1 / 2) - 10 + 20 + 30 * log(3) - 30 + 10) / 2),
        ("cauchy", (1.5 * log(500) - log(20) + 1.5 * log(1000) - log(10)) / 2),
        ("mse", (100 + 400) / 4),
        ("phase_sensitive", ((0.8 * 40 - 10) ** 2 + (0.2 * 40 - 30) ** 2) / 4),
    ],
)
def test_costs_against_worked_values(name, expected):
    estimate, target = torch.tensor([[[20.0], [10]]]), torch.tensor([[[10.0], [30]]])
    assert COSTS[name](estimate, target).item() == pytest.approx(expected, rel=1e-3)
    assert COSTS[name](0 * estimate, 0 * target).isfinite()


def test_equation_1_17_differs_from_1_12_by_a_constant():
    sources = complex_noise(5, 2, 7)
    mixture = sources.sum(1, keepdim=True)
    along, gaps = along_mixture(mixture, sources, mixture.abs()), []
    for seed in range(2):
        estimate = torch.from_numpy(noise(5, 2, 7, seed=seed)).abs()
        mask = estimate**2 / (estimate**2).sum(1, keepdim=True)
        full = (mask * mixture - sources).abs().square().mean() / 2
        gaps.append((full - COSTS["phase_sensitive"](estimate, along)).item())
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-5)


def test_supervectors_are_differences_from_every_second_frame():
    vectors = supervectors(torch.arange(12.0)[:, None] ** 2, context=2)
    assert vectors[5].tolist() == [1 - 25, 9 - 25, 25, 49 - 25, 81 - 25]


def test_inputs_are_white_after_pca_and_new_layers_keep_the_old():
    rows = torch.from_numpy(noise(4000, 10) @ noise(10, 10, seed=1) + 5)
    dnn = SpectralDnn(10, 4, [200, 200], 300)
    with torch.no_grad():
        dnn.fit_input(lambda: rows.split(500))
        dnn.grow(1)
        kept = dnn.hidden[0].weight.clone(), dnn.output.weight.clone()
        dnn.grow(2)
    reduced = dnn.standardise(rows) @ dnn.axes.T
    np.testing.assert_allclose(reduced.T @ reduced / 4000, np.eye(4), atol=2e-3)
    assert torch.equal(kept[0], dnn.hidden[0].weight)
    assert not torch.equal(kept[1], dnn.output.weight)
    assert dnn.output.weight.std().item() == pytest.approx((2 / 200) ** 0.5, rel=0.02)


@torch.no_grad()
def test_separation_is_algorithm_2_and_a_fitting_dnn_trains_on_the_stage_before():
    settings = {"kind": "dnn-em", "n_fft": 16, "hop": 8, "context": 0, "updates": 3}
    network = build_network(settings | {"layers": 1, "fitting_layers": 1}, channels=2).eval()
    for dnn in network.dnns:
        dnn.axes.copy_(torch.eye(len(dnn.axes)))
    sources = complex_noise(2, 2, 30, 9)
    mixture = sources.sum(0)

    def psd(index, magnitudes):
        output = network.dnns[index](magnitudes.transpose(0, 1).flatten(1).float()).relu()
        return output.reshape(30, 2, 9).transpose(0, 1).square().numpy()

    first = psd(0, mixture.abs().square().mean(0, keepdim=True).sqrt())
    model = SpatialModel(mixture.numpy(), first, "weighted")
    model.update(3)
    z = torch.from_numpy(model.unconstrained()).sqrt()
    model.set_psd(psd(1, z))
    model.update(3)
    np.testing.assert_allclose(network.separate(mixture), model.images(), atol=1e-4)
    network.stage.fill_(1)
    vectors = network.example(mixture[None], sources[None])[0]
    np.testing.assert_allclose(vectors, z.transpose(0, 1).flatten(1), atol=1e-4)


def sizes(dnn):
    return [len(dnn.axes), *(layer.out_features for layer in [*dnn.hidden, dnn.output])]


@pytest.mark.parametrize(
    ("name", "rule", "updates", "dnns"),
    [
        ("nug1", "simplified", 2, 1),
        ("nug2", "weighted", 4, 1),
        ("nug3", "simplified", 2, 2),
        ("nug4", "weighted", 4, 2),
    ],
)
def test_paper_music_sizes(name, rule, updates, dnns):
    network = paper_network(name, sources=4)
    assert (network.settings.rule, network.settings.updates) == (rule, updates)
    assert [sizes(dnn) for dnn in network.dnns] == [[2050] + [4100] * 4, [4100] * 4][:dnns]
    assert network.dnns[0].axes.shape[1] == 5 * 1025


def test_paper_speech_sizes():
    network = paper_network("speech-dnn")
    assert [sizes(dnn) for dnn in network.dnns] == [[513] + [1026] * 4, [1026] * 5, [1026] * 5]
    assert (network.settings.rule, network.settings.updates) == ("exact", 20)
