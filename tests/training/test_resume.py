"""Checkpoints, and several ranks: both must give the weights of one unbroken process."""

import itertools
import json
import pickle
import shutil
import tracemalloc

import pytest
import torch
from safetensors.torch import load_file

from helpers import FIXTURES, make_job
from stemloom import StemloomError
from stemloom.models.blstm import Blstm
from stemloom.steps.finish import finish
from stemloom.steps.train import train
from stemloom.support import events
from stemloom.support.host import home
from stemloom.tracking.checkpoints import clear_checkpoints
from stemloom.tracking.runs import TrackedRun
from stemloom.tracking.training_log import TrainingLog
from stemloom.training.checkpoints import load_checkpoint, save_checkpoint
from stemloom.training.excerpts import AugmentSettings
from stemloom.training.loop import Trainer
from stemloom.training.ranks import Ranks
from stemloom.training.state import Observer

FNN = {"kind": "fnn", "layers": 2, "context": 1, "pca": 0.5}
JOBS = {
    "adam": make_job(schedule="decay", learning_rate=0.01, checkpoint_seconds=0),
    "lbfgs": make_job(FNN, optimizer="lbfgs", steps=4, layer_steps=3, checkpoint_seconds=0),
}
PARTS = make_job(optimizer="lbfgs", lbfgs_examples=4, steps=12, checkpoint_seconds=0)
# Staged networks, with dropout, sampled RBM states and pools that outlast a checkpoint.
STAGED = {"steps": 3, "layer_steps": 2, "pool": 2, "examples": 16, "checkpoint_seconds": 0}
DNN_EM = {"kind": "dnn-em", "layers": 1, "fitting_layers": 1, "components": 4, "hidden": 4}
NMF_DNN = {"kind": "nmf-dnn", "widths": [4], "bases": 2, "dictionaries": 2, "fit_iterations": 2}
JOBS["own rules"] = make_job(NMF_DNN, **STAGED)
DROPOUT = make_job(DNN_EM | {"dropout": 0.5}, optimizer="adadelta", learning_rate=1, **STAGED)
SPLIT = {"kind": "bandsplit", "bands": 2, "layers": 1, "width": 4, "hidden": 4}
MUON = make_job(SPLIT, loss="sdr", optimizer="muon", average=0.5, **STAGED | {"steps": 7})
MUON = MUON.model_copy(update={"source": "all", "augment": AugmentSettings(pitch=2, redraws=1)})


def settings(job):
    return {"job": job.model_dump(), "code": ""}


def weights_of(dataset, job, folder):
    train(dataset.folder, json.dumps(settings(job)), folder)
    return load_file(folder / "weights.safetensors")


@pytest.mark.parametrize(
    "job", [*JOBS.values(), DROPOUT, MUON, PARTS], ids=[*JOBS, "dropout", "muon", "parts"]
)
def test_resuming_from_any_step_changes_nothing(dataset, tmp_path, job):
    class Saver(Observer):
        def checkpoint(self, state):
            save_checkpoint(tmp_path / str(state["step"]), state)

    whole = Trainer(dataset, job)
    whole.run(Saver())
    for step in range(1, whole.step + 1):
        resumed = Trainer(dataset, job)
        resumed.run(Observer(), load_checkpoint(tmp_path / str(step)))
        torch.testing.assert_close(
            resumed.network.state_dict(), whole.network.state_dict(), rtol=0, atol=0
        )
        assert [p["train_loss"] for p in resumed.history] == [
            p["train_loss"] for p in whole.history
        ]


def test_a_retried_step_resumes_from_the_artifact_store(dataset, tmp_path, monkeypatch):
    job = JOBS["adam"]
    expected = weights_of(dataset, job, tmp_path / "unbroken")
    monkeypatch.setenv("STEMLOOM_RUN_KEY", "one-kfp-run")
    tags = dict.fromkeys(["data_version", "code_version", "synthetic"], "")
    parent = TrackedRun.start("run", tags)

    def lose_the_node(self, fraction):
        if fraction > 0.6:
            raise SystemExit

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(TrainingLog, "progress", lose_the_node)
        weights_of(dataset, job, tmp_path / "first")
    assert not (tmp_path / "first").exists()
    shutil.rmtree(home() / "checkpoints")  # as on another node
    seen = []
    monkeypatch.setattr(events, "listener", seen.append)
    torch.testing.assert_close(
        weights_of(dataset, job, tmp_path / "retry"), expected, rtol=0, atol=0
    )
    assert {"kind": "note", "text": "net/low resumes from step 12."} in seen
    assert all(parent.client.list_artifacts(child.id) for child in parent.children())
    clear_checkpoints(parent, [], pytest.fail)  # as `register` does
    for child in parent.children():
        assert not parent.client.list_artifacts(child.id)  # spent checkpoints are deleted
    finish("FAILED")
    assert TrackedRun.get(parent.id).status == "FAILED"
    assert {child.status for child in parent.children()} == {"FINISHED", "FAILED"}


@pytest.mark.parametrize(("least", "saved"), [(0, list(range(1, 21))), (2, [2, 12])])
def test_slow_saves_are_spaced_by_their_cost(dataset, monkeypatch, least, saved):
    """A step takes a second, and a save just under a tenth."""
    now, seen = [0.0], []

    class Slow(Observer):
        def progress(self, fraction):
            now[0] += 1

        def checkpoint(self, state):
            now[0] += 0.095
            seen.append(state["step"])

    monkeypatch.setattr(Ranks, "clock", lambda _: now[0])
    Trainer(dataset, make_job(checkpoint_seconds=least, validate_every=1)).run(Slow())
    assert seen == saved


def test_any_tensor_is_saved_as_safetensors_reads_it_and_without_a_copy(tmp_path):
    large = torch.arange(2.0**22)
    odd = [torch.tensor([True, False, True]), torch.tensor(3.5), torch.empty(0, 2), large[5:9]]
    odd += [large[:6].view(2, 3).T, large[::2][:1], torch.ones(3, dtype=torch.bfloat16)]
    state = {"large": large, "odd": [*odd, torch.arange(3), torch.tensor([1j])]}
    tracemalloc.start()
    save_checkpoint(tmp_path / "saved", state)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < large.nbytes / 10
    torch.testing.assert_close(load_checkpoint(tmp_path / "saved"), state, rtol=0, atol=0)
    assert torch.equal(load_file(tmp_path / "saved")["0"], large)


class Payload:
    def __reduce__(self):
        return open, ("ran", "w")


def test_a_damaged_newer_or_pickled_checkpoint_is_refused_and_runs_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    whole = (FIXTURES / "checkpoint-v1.safetensors").read_bytes()
    newer = whole.replace(b'version\\": 1', b'version\\": 9')
    for content, cause in [
        (whole[:-9], "damaged"),
        (pickle.dumps(Payload()), "damaged"),
        (newer, "newer"),
    ]:
        (tmp_path / "saved").write_bytes(content)
        with pytest.raises(StemloomError, match=f"saved: .*{cause}"):
            load_checkpoint(tmp_path / "saved")
    assert not (tmp_path / "ran").exists()


def test_a_nan_loss_keeps_the_last_good_checkpoint(dataset, tmp_path, monkeypatch):
    calls, loss = itertools.count(), Blstm.loss

    def spoilt(network, batch):
        return loss(network, batch) * (torch.nan if network.training and next(calls) >= 3 else 1)

    monkeypatch.setattr(Blstm, "loss", spoilt)
    with pytest.raises(StemloomError, match="the loss became nan at step 3"):
        weights_of(dataset, JOBS["adam"], tmp_path / "out")
    (state,) = map(load_checkpoint, (home() / "checkpoints").iterdir())
    assert state["step"] == 3
    assert all(tensor.isfinite().all() for tensor in state["network"].values())


def test_a_checkpoint_of_format_1_resumes(dataset):
    state = load_checkpoint(FIXTURES / "checkpoint-v1.safetensors")
    assert state["step"] == 7
    resumed, whole = Trainer(dataset, JOBS["adam"]), Trainer(dataset, JOBS["adam"])
    resumed.run(Observer(), state)
    assert not state  # or it would stay in memory for the whole training
    whole.run(Observer())
    assert resumed.stage.best_loss == pytest.approx(whole.stage.best_loss, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_two_gloo_ranks_match_one_process_with_the_same_global_batch(dataset, tmp_path, job):
    one = weights_of(dataset, job, tmp_path / "one")
    two = weights_of(dataset, job.model_copy(update={"processes": 2}), tmp_path / "two")
    torch.testing.assert_close(two, one, rtol=1e-3, atol=1e-4)


def test_mixed_precision_trains_as_float32_does(dataset):
    single, mixed = (Trainer(dataset, make_job(FNN, precision=p)) for p in ("float32", "mixed"))
    mixed.mixed = True  # also where the processor has to emulate it
    for trainer in (single, mixed):
        trainer.run(Observer())
    assert mixed.stage.best_loss != single.stage.best_loss
    assert mixed.stage.best_loss == pytest.approx(single.stage.best_loss, rel=0.05)
    assert {p.dtype for p in mixed.network.parameters()} == {torch.float32}


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine with no GPU")
def test_a_step_that_was_promised_a_gpu_does_not_train_without(dataset, tmp_path, monkeypatch):
    monkeypatch.setenv("STEMLOOM_GPUS", "1")
    with pytest.raises(StemloomError, match="needs 1 GPUs and finds 0"):
        weights_of(dataset, make_job(), tmp_path / "out")


def test_a_step_refuses_an_input_that_was_never_finished(tmp_path):
    with pytest.raises(StemloomError, match="did not finish"):
        train(tmp_path / "dataset", json.dumps(settings(make_job())), tmp_path / "out")
