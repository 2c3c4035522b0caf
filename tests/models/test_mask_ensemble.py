import pytest
import torch
from torch import nn

from helpers import make_job, paper_network
from stemloom.models.mask_ensemble import discriminative_cost, final_mask, reference_masks
from stemloom.models.registry import build_network
from stemloom.training.loop import Trainer


def test_equations_3_and_4():
    binary, soft = reference_masks(torch.tensor([3.0, 1, 2, 0]), torch.tensor([1.0, 4, 2, 0]))
    assert binary.tolist() == [1, 0, 1, 1]
    assert soft.tolist() == pytest.approx([0.75, 0.2, 0.5, 0.5])


def test_equation_7():
    outputs = torch.tensor([[[0.5, 0.5], [0.0, 0.8]]])
    references = torch.tensor([[[1.0, 0], [0, 1]]])
    expected = (0.5 + 0.04) - 0.2 * 0.5 - 0.2 * (1 + 0.64)
    assert discriminative_cost(outputs, references, 0.2).item() == pytest.approx(expected)


def test_equation_10():
    binary, soft = [[3.0, 4], [0, 0]], [[0.0, 1], [2, 0]]  # the scales are 3 and 1
    mask = final_mask(torch.tensor([[[0.5, 0.1], [0.5, 0.9]]]), torch.tensor([[binary, soft]]))
    assert mask[0].tolist() == pytest.approx([1.5 / 2, 0.3 / 1.2])


def test_the_third_network_trains_on_other_songs(dataset):
    trainer = Trainer(dataset, make_job({"kind": "mask-ensemble"}))
    binary, soft, third = (
        trainer._batches("train", phase.songs).excerpts.tracks for phase in trainer.phases
    )
    assert binary == soft
    assert sorted(soft + third) == dataset.indices("train")


def test_paper_sizes():
    binary, soft, third = (
        [tuple(layer.weight.shape) for layer in network if isinstance(layer, nn.Linear)]
        for network in paper_network("mask-ensemble").networks
    )
    assert binary == soft == [(1025, 1025)] * 4
    assert third == [(4100, 4100)] * 3 + [(2050, 4100)]


@pytest.mark.parametrize(("loss", "expected"), [("mse", 9 * 0.25), ("weighted", (8 + 16) * 0.25)])
def test_the_weighted_loss_counts_each_bin_by_its_power(loss, expected):
    network = build_network({"kind": "mask-ensemble", "n_fft": 16, "hop": 8}, 1)
    network.prepare_training(loss, 8000)
    for parameter in network.parameters():
        nn.init.zeros_(parameter)  # so every mask is one half
    mixture = torch.ones(1, 1, 3, 9, dtype=torch.complex64)
    mixture[..., 0] = 4
    assert network.loss(network.example(mixture, mixture[:, None])).item() == expected
