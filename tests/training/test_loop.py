import pytest
import torch

from helpers import make_job
from stemloom import StemloomError
from stemloom.models.losses import squared_error, target_magnitude
from stemloom.support.errors import UsageError
from stemloom.training.batches import Batches
from stemloom.training.excerpts import NO_AUGMENTATION
from stemloom.training.loop import Trainer
from stemloom.training.state import Observer

FNN = {"kind": "fnn", "layers": 2, "context": 1, "pca": 0.5}


def trained(dataset, job):
    trainer = Trainer(dataset, job)
    trainer.run(Observer())
    return trainer


def weights(trainer):
    return torch.cat([value.flatten() for value in trainer.network.state_dict().values()])


def test_adam_learns(dataset):
    history = trained(dataset, make_job(steps=60, learning_rate=0.03)).history
    assert history[-1]["valid_loss"] < 0.1 * history[0]["valid_loss"]


def test_lbfgs_trains_layer_by_layer_and_never_raises_the_loss(dataset):
    trainer = trained(dataset, make_job(FNN, optimizer="lbfgs", validate_every=1, steps=5))
    assert [point["stage"] for point in trainer.history] == [0] * 5 + [1] * 5 + [2] * 5
    for stage in range(3):
        losses = [point["train_loss"] for point in trainer.history if point["stage"] == stage]
        assert losses == sorted(losses, reverse=True)
        assert losses[-1] < losses[0]


@pytest.mark.parametrize("network", [None, FNN])
def test_the_seed_decides_the_weights_and_no_global_generator_moves(dataset, network):
    state = torch.get_rng_state()
    first, again, other = (weights(trained(dataset, make_job(network, seed=s))) for s in (0, 0, 1))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)
    assert torch.equal(state, torch.get_rng_state())


def test_early_stopping_keeps_the_best_weights(dataset):
    trainer = trained(dataset, make_job(steps=5000, learning_rate=1, validate_every=1, patience=3))
    losses = [point["valid_loss"] for point in trainer.history]
    assert trainer.stopped_by == "patience"
    assert min(losses) == losses[-4]
    assert trainer.valid_loss() == pytest.approx(min(losses))


def test_the_time_budget_ends_training(dataset):
    trainer = trained(dataset, make_job(FNN, seconds=0.5, steps=10**9, patience=None))
    assert trainer.stopped_by == "time"
    assert trainer.history[-1]["stage"] == 2


def test_a_diverging_loss_is_named(dataset):
    job = make_job({"kind": "blstm", "cells": 4}, learning_rate=1e30)
    with pytest.raises(StemloomError, match="net/low: the loss became"):
        trained(dataset, job)


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine with no GPU")
def test_cuda_never_falls_back_to_the_cpu(dataset):
    with pytest.raises(StemloomError, match="finds no GPU"):
        Trainer(dataset, make_job().model_copy(update={"device": "cuda"}))


def test_lbfgs_makes_each_part_once_and_learns_across_parts(dataset, monkeypatch):
    made, part = [], Batches.part

    def counted(batches, number):
        made.extend([number] * bool(batches.excerpts.seed))  # validation has the seed 0
        return part(batches, number)

    monkeypatch.setattr(Batches, "part", counted)
    job = make_job(optimizer="lbfgs", examples=20, lbfgs_examples=8, steps=30, validate_every=1)
    history = trained(dataset, job).history
    assert made == [0, 1, 2, 3, 4, 0]
    assert history[-1]["valid_loss"] < 0.1 * history[0]["valid_loss"]


def test_lbfgs_learns_no_curvature_from_a_change_of_part(dataset):
    pairs = []

    class Counter(Observer):
        def checkpoint(self, state):
            pairs.append(len(state["optimizer"]["lbfgs"]["state"][0]["old_dirs"]))

    job = make_job(optimizer="lbfgs", lbfgs_examples=8, steps=11, checkpoint_seconds=0)
    Trainer(dataset, job).run(Counter())
    assert pairs[10] == pairs[9] > 0


def test_held_out_frames_come_from_the_training_songs_and_are_never_trained_on(dataset):
    network = {"kind": "dnn-em", "layers": 1, "fittings": 0, "n_fft": 512, "hop": 256}
    job = make_job(network, frames=20, batch_size=8, pool=2, valid_frames=0.2)
    with pytest.raises(UsageError, match="valid_frames needs"):
        Trainer(dataset, job)
    job = job.model_copy(update={"source": "all", "augment": NO_AUGMENTATION})
    trainer = Trainer(dataset, job)

    def frames(job, split):
        batches = Batches(dataset, split, job, trainer.network, trainer.ranks)
        count = 60 if split == "valid" else 250
        return {row.numpy().tobytes() for n in range(count) for row in batches.whole(n)[1]}

    training, held = frames(job, "train"), frames(job, "valid")
    plain = job.model_copy(
        update={"training": job.training.model_copy(update={"valid_frames": None})}
    )
    assert not training & held
    assert len(training) == 4 * len(held)
    assert training | held == frames(plain, "train")


def test_losses_against_worked_values():
    mixture, source = torch.tensor([2j, 2j, 2j]), torch.tensor([4 + 1j, -1j, 3j])
    for loss, expected in [("mse", [17**0.5, 1, 3]), ("phase_sensitive", [1, 0, 2])]:
        assert target_magnitude(loss, mixture, source, mixture.abs()).tolist() == pytest.approx(
            expected
        )
    assert squared_error(torch.tensor([3.0, 1]), torch.tensor([1.0, 1]), torch.tensor(2)) == 0.5
    with pytest.raises(ValueError, match="!="):
        squared_error(torch.ones(2, 1), torch.ones(2), torch.tensor(1))
