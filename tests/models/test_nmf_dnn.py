import numpy as np
import pytest
import scipy.optimize
import torch

from helpers import noise, paper_network
from stemloom.models.features import unit
from stemloom.models.nmf_dnn.classifier import Classifier
from stemloom.models.nmf_dnn.lbfgs import minimise
from stemloom.models.nmf_dnn.network import Energy
from stemloom.models.registry import build_network


def random(*shape, seed=0):
    return torch.from_numpy(noise(*shape, seed=seed)).double()


@pytest.fixture
def classifier():
    with torch.random.fork_rng():
        torch.manual_seed(0)
        classifier = Classifier(6, [5, 4, 7]).double().requires_grad_(False)
        for layer in classifier.layers:
            layer.weight *= 8
        yield classifier


def test_equation_17_against_autograd(classifier):
    x, labels = random(9, 6).requires_grad_(), torch.tensor([1.0, 0])
    f = classifier.activations(x)[-1]
    energy = (1 - f[:, 0]) ** 2 + f[:, 1] ** 2
    value, gradient = classifier.misfit(x.detach(), labels)
    torch.testing.assert_close(value, energy.detach())
    torch.testing.assert_close(gradient, torch.autograd.grad(energy.sum(), x)[0], atol=0, rtol=1e-9)


def test_equation_16_and_its_gradient(classifier):
    theta, y = random(9, 14).requires_grad_(), unit(random(9, 6, seed=1).abs())
    x1, u, x2, v = theta.split([6, 1, 6, 1], 1)
    f, g = (classifier.activations(x)[-1] for x in (x1, x2))
    energy = (1 - f[:, 0]) ** 2 + f[:, 1] ** 2 + g[:, 0] ** 2 + (1 - g[:, 1]) ** 2
    energy += 5 * (u * x1 + v * x2 - y).square().sum(1) + 3 * theta.clamp(max=0).square().sum(1)
    value, gradient = Energy(classifier, y, 5, 3)(theta.detach(), torch.arange(9))
    torch.testing.assert_close(value, energy.detach())
    torch.testing.assert_close(gradient, torch.autograd.grad(energy.sum(), theta)[0])


def test_lbfgs_finds_each_rows_own_minimum():
    shifts = random(6, 4)

    def rosenbrock(points, rows):
        moved = (points - shifts[rows]).numpy()
        values, slopes = scipy.optimize.rosen(moved.T), [scipy.optimize.rosen_der(x) for x in moved]
        return torch.from_numpy(values), torch.from_numpy(np.array(slopes))

    found = minimise(rosenbrock, shifts + 0.3 * random(6, 4, seed=1).abs(), 200)
    np.testing.assert_allclose(found, shifts + 1, atol=1e-3)


def test_frames_are_solved_independently_and_no_energy_rises(classifier):
    y, start = unit(random(9, 6, seed=1).abs()), random(9, 14).abs()
    energy, rows = Energy(classifier, y, 5, 3), torch.arange(9)
    together = minimise(energy, start, 15)
    alone = minimise(Energy(classifier, y[4:5], 5, 3), start[4:5], 15)
    torch.testing.assert_close(together[4:5], alone)
    values = torch.stack([energy(minimise(energy, start, n), rows)[0] for n in range(8)])
    assert (values.diff(dim=0) <= 0).all()
    assert (values[-1] < 0.5 * values[0]).all()


def test_contrastive_divergence_learns_two_patterns(classifier):
    patterns = torch.tensor([[1.0, 1, 1, 0, 0, 0], [0, 0, 0, 1, 1, 1]]).double().repeat(8, 1)
    before = classifier.reconstruction_error(0, patterns)
    for _ in range(300):
        classifier.contrastive_divergence(0, patterns, 0.5)
    assert classifier.reconstruction_error(0, patterns) < 0.02 * before


@pytest.mark.parametrize(
    ("name", "sizes"), [("nmf-dnn", [257, 100, 50, 200, 2]), ("nmf-dnn-3", [771, 100, 50, 500, 2])]
)
def test_paper_sizes(name, sizes):
    network = paper_network(name)
    layers = network.classifier.layers
    assert [layers[0].in_features, *(layer.out_features for layer in layers)] == sizes
    assert network.dictionaries.bases.shape == (2, 1, 128, 257)
    assert np.count_nonzero(network.settings.taper()) == 480


def test_the_descent_follows_the_gradient_of_its_energy():
    settings = {"kind": "nmf-descent", "n_fft": 16, "hop": 8, "widths": [5, 4], "step_size": 0.1}
    network = build_network(settings, 1).double().eval()
    odds, stacks = random(7, 9).clamp(-3, 3).requires_grad_(), random(7, 9, seed=1).abs()
    before, gradient = network.energy(odds.sigmoid(), stacks)
    torch.testing.assert_close(gradient, torch.autograd.grad(before.sum(), odds)[0])
    after, _ = network.energy(network.descend(odds.sigmoid(), stacks), stacks)
    assert (after < before).all()
