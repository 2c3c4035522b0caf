"""Runs that start from a bundle, through the pipeline's own steps."""

import json
import shutil

import pytest

from helpers import (
    FIXTURES,
    RATE,
    ROOT,
    agreement,
    band_stems,
    noise,
    run_steps,
    tiny_params,
    write_dataset,
)
from stemloom import Separator, StemloomError
from stemloom.params.resolve import resolve
from stemloom.registry.inheritance import inherit
from stemloom.steps.plan import plan_jobs
from stemloom.support.files import read_json
from stemloom_pipelines.requests import gather_overrides

SHORT = {"samples": RATE // 2}


@pytest.fixture(scope="module")
def stems(tmp_path_factory):
    return write_dataset(tmp_path_factory.mktemp("stems"), **SHORT)


@pytest.fixture(scope="module")
def parent(stems, tmp_path_factory):
    folder = tmp_path_factory.mktemp("parent")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STEMLOOM_HOME", str(folder / "state"))
        run_steps(stems, folder, tiny_params({"recipe": "bandsplit"}))
    return folder / "bundle"


def start(model, **more):
    return inherit({"start": {"model": str(model), **more}, "train": {"seconds": None}})


def test_a_model_adapts_to_other_stems_and_records_its_ancestors(parent, tmp_path):
    other = write_dataset(tmp_path / "other", 9, names=("low", "high"), channels=1, **SHORT)
    overrides = start(parent, learning_rate_scale=2)
    overrides["estimators"]["bandsplit-1"]["training"]["steps"] = 80
    summary, _ = run_steps(other, tmp_path / "child", overrides)
    assert summary["systems"][summary["model"]]["mean_sdr"] > 10  # the parent has them reversed
    child = tmp_path / "child" / "bundle"
    lineage = start(child)["start"]["lineage"]
    assert [ancestor["model"] for ancestor in lineage] == [str(child), str(parent)]
    versions = [read_json(bundle / "manifest.json")["data_version"] for bundle in (child, parent)]
    assert [ancestor["data_version"] for ancestor in lineage] == versions
    (job,) = plan_jobs(resolve(start(child)), ["high", "low"])
    assert job.training.learning_rate == pytest.approx(0.3 * 0.02)  # it does not compound


@pytest.mark.parametrize(
    "member", ["fnn-2", "blstm-1", "nug4", "mask-ensemble", "mad", "deep-nmf", "nmf-dnn"]
)
def test_training_that_changes_nothing_gives_the_parent_back(stems, tmp_path, member):
    """So nothing is fitted or drawn anew."""
    training = {"steps": 3, "layer_steps": 1}
    overrides = {"members": [member], "estimators": {member: {"training": training}}}
    _, before = run_steps(stems, tmp_path / "a", tiny_params(overrides))
    overrides = start(tmp_path / "a" / "bundle", learning_rate_scale=1e-12) | {"seed": 1}
    _, after = run_steps(stems, tmp_path / "b", overrides)
    audio = noise(900, 2)
    assert agreement(before.separate(audio, RATE)["low"], after.separate(audio, RATE)["low"]) > 80
    assert read_json(tmp_path / "b" / "0" / "training.json")["totals"]["steps"] == 3


def test_training_that_does_harm_is_dropped(parent, stems, notes, tmp_path):
    run_steps(stems, tmp_path, start(parent, learning_rate_scale=300))
    manifests = [read_json(bundle / "manifest.json") for bundle in (parent, tmp_path / "bundle")]
    assert manifests[0]["checksums"] == manifests[1]["checksums"]
    assert any("keeps its parent's weights" in text for text in notes)


def test_a_bundle_of_format_1_can_be_fine_tuned(stems, tmp_path):
    _, separator = run_steps(stems, tmp_path, start(FIXTURES / "bundle-v1"))
    true = band_stems(50)
    assert agreement(true["low"], separator.separate(sum(true.values()), RATE)["low"]) > 10


def test_the_model_wins_over_the_projects_recipe_and_its_copy_outlasts_the_folder(parent, tmp_path):
    folder = shutil.copytree(parent, tmp_path / "model")
    overrides = gather_overrides(ROOT / "params.yaml", start=str(folder))
    shutil.rmtree(folder)
    params = resolve(inherit(json.loads(json.dumps(overrides))))
    assert (params.recipe, params.preset, params.members) == ("bandsplit", "quick", ["bandsplit-1"])


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--recipe=mad", "is of 'bandsplit'"),
        ("--set=members=[fnn-1]", "has no member 'fnn-1'"),
        ("--set=estimators.bandsplit-1.network.width=9", "fine-tuning keeps the network"),
        (f"--from={FIXTURES / 'bundle-v2'}", "is not trained by gradient"),
    ],
)
def test_what_cannot_change_is_refused_before_any_work(parent, command, flag, cause):
    assert cause in command("run", "--data=demo", "--from", parent, flag, status=2).err


def test_more_sources_and_fewer_channels_are_refused(parent, tmp_path):
    with pytest.raises(StemloomError, match="has too few outputs for a, b, c"):
        plan_jobs(resolve(start(parent)), ["a", "b", "c"])
    mono = write_dataset(tmp_path / "mono", channels=1, **SHORT)
    with pytest.raises(StemloomError, match="another number of channels"):
        run_steps(mono, tmp_path / "a", start(FIXTURES / "bundle-v1"))


@pytest.mark.slow
def test_data_at_a_lower_rate_is_upsampled_for_the_parent(parent, notes, tmp_path):
    slow = write_dataset(tmp_path / "slow", rate=RATE // 2, **SHORT)
    _, child = run_steps(slow, tmp_path / "a", start(parent, learning_rate_scale=1e-12))
    assert any("works at 8000 Hz, so the data is upsampled from 4000" in text for text in notes)
    _, grandchild = run_steps(slow, tmp_path / "b", start(tmp_path / "a" / "bundle"))
    assert child.rate == grandchild.rate == RATE // 2
    audio = noise(900, 2)
    before, after = (x.separate(audio, RATE)["low"] for x in (Separator.load(parent), child))
    assert agreement(before, after) > 80
