"""Networks that take waveforms, through the pipeline's steps: trained, blended and fine-tuned."""

import pytest
import torch

import toy_networks
from helpers import (
    FIXTURES,
    RATE,
    agreement,
    band_stems,
    make_job,
    noise,
    run_steps,
    tiny_params,
    write_dataset,
)
from stemloom import Separator, StemloomError
from stemloom.params.resolve import resolve
from stemloom.registry.inheritance import inherit
from stemloom.registry.parents import lineage_tags
from stemloom.steps.plan import plan_jobs
from stemloom.support.files import read_json
from stemloom.support.trees import merge
from stemloom.training.loop import Trainer
from stemloom.training.state import Observer

NETWORK = {"kind": "filters", "segment": 500, "module": {"taps": 15}}
TRAINING = {"steps": 150, "learning_rate": 0.02, "batch_size": 4, "valid_examples": 8}
OWN = {
    "preset": "quick",
    "train": {"seconds": None},
    "members": ["own"],
    "filter": {"kind": "none"},
    "estimators": {"own": {"network": NETWORK, "training": TRAINING}},
}


@pytest.fixture(scope="module", autouse=True)
def registered():
    with pytest.MonkeyPatch.context() as patch:
        toy_networks.register(patch)
        yield


@pytest.fixture(scope="module")
def stems(tmp_path_factory):
    return write_dataset(tmp_path_factory.mktemp("stems"), samples=RATE, names=("vocals", "other"))


@pytest.fixture(scope="module")
def parent(stems, tmp_path_factory, registered):
    folder = tmp_path_factory.mktemp("parent")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STEMLOOM_HOME", str(folder / "state"))
        summary, _ = run_steps(stems, folder, OWN)
    assert summary["systems"]["own+none"]["mean_sdr"] > 12
    return folder / "bundle"


def start(*models, seconds=None):
    named = {"model": list(map(str, models)), "learning_rate_scale": 1}
    return inherit({"start": named, "train": {"seconds": seconds}})


def test_no_time_scores_a_model_as_it_is_also_against_the_rest(parent, tmp_path):
    other = write_dataset(tmp_path / "other", 9, names=("vocals", "accompaniment"), samples=RATE)
    summary, separator = run_steps(other, tmp_path, start(parent, seconds=0))
    before, after = (s.separate(noise(900, 2), RATE) for s in (Separator.load(parent), separator))
    assert agreement([before["other"], before["vocals"]], [*after.values()]) > 100
    assert summary["systems"][summary["model"]]["mean_sdr"] > 12
    assert read_json(tmp_path / "0" / "training.json")["totals"]["steps"] == 0


def test_it_is_fine_tuned_to_more_and_other_sources(parent, tmp_path):
    names = ("bells", "horn", "tuba")
    with pytest.raises(StemloomError, match="needs training time to learn bells, horn, tuba"):
        plan_jobs(resolve(start(parent, seconds=0)), list(names))
    other = write_dataset(tmp_path / "other", 9, names=names, channels=1, samples=RATE)
    _, separator = run_steps(other, tmp_path, start(parent))
    true = band_stems(50, names=names)
    found = separator.separate(sum(true.values()), RATE)
    assert min(agreement(true[name], found[name]) for name in names) > 8


@pytest.mark.slow
def test_several_models_blend_with_searched_weights_and_a_filter(parent, stems, tmp_path):
    run_steps(stems, tmp_path / "a", tiny_params({"recipe": "bandsplit"}))
    run_steps(
        stems,
        tmp_path / "b",
        OWN
        | {
            "seed": 1,
            "estimators": {"own": {"network": NETWORK, "training": TRAINING | {"steps": 1}}},
        },
    )
    models = [parent, tmp_path / "a" / "bundle", tmp_path / "b" / "bundle"]
    overrides = start(*models, seconds=0) | {"blend": {"divisions": 2}}
    summary, separator = run_steps(stems, tmp_path / "c", overrides)
    search = read_json(tmp_path / "c" / "search.json")
    assert list(search["weights"]) == ["own", "bandsplit-1", "own-2"]
    assert search["weights"]["own-2"]["vocals"] < 0.3  # it is all but untrained
    true = band_stems(4, samples=RATE, names=("vocals", "other"))
    found = separator.separate(sum(true.values()), RATE)["vocals"]
    assert agreement(true["vocals"], found) == pytest.approx(
        summary["systems"][summary["model"]]["sdr"]["vocals"], abs=1
    )
    assert [a["model"] for a in overrides["start"]["lineage"]] == list(map(str, models))


def test_origins_pass_through_fine_tuning_to_every_descendant(tmp_path):
    data = write_dataset(tmp_path / "data", names="abc", samples=RATE)
    steps = {"estimators": {"gains": {"training": {"steps": 2}}}, "preset": "quick"}
    run_steps(data, tmp_path, merge(start(FIXTURES / "bundle-v3"), steps))
    tags = lineage_tags(resolve(start(tmp_path / "bundle")))
    assert (tags["origin.1.name"], tags["origin.1.licence"]) == ("toy", "MIT")
    assert Separator.load(tmp_path / "bundle").sources == ["a", "b", "c"]


def test_a_model_that_cannot_be_fine_tuned_can_be_taken_as_it_is():
    assert resolve(start(FIXTURES / "bundle-v2", seconds=0)).train.seconds == 0
    with pytest.raises(StemloomError, match="needs --from"):
        resolve({"train": {"seconds": 0}})


def test_accumulated_gradients_are_those_of_the_whole_batch(dataset):
    def trained(accumulate):
        job = make_job(
            steps=3, optimizer="sgd", learning_rate=5, batch_size=5, accumulate=accumulate
        )
        trainer = Trainer(dataset, job.model_copy(update={"network": NETWORK}))
        trainer.run(Observer())
        return trainer

    whole, parts = trained(1), trained(3)
    torch.testing.assert_close(whole.network.weights(), parts.network.weights())
    assert parts.history[-1]["valid_loss"] == pytest.approx(whole.history[-1]["valid_loss"])
