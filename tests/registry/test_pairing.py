"""A parent whose sources have other names than the data's."""

import json

import numpy as np
import pytest
import torch

import toy_networks
from helpers import (
    FIXTURES,
    RATE,
    agreement,
    band_stems,
    noise,
    prepared,
    run_steps,
    stemloom,
    tiny_params,
    write_dataset,
)
from stemloom import Separator, StemloomError
from stemloom.exchange.importing.imported import Imported, write_bundle
from stemloom.models.registry import build_network
from stemloom.params.resolve import resolve
from stemloom.registry.inheritance import inherit
from stemloom.registry.pairing import pair_by_name, pair_by_sound, reroute
from stemloom.registry.parents import paired_by_sound
from stemloom.separation.bundle import Origin
from stemloom.steps.plan import plan, plan_jobs, plan_settings
from stemloom.steps.version_data import version_data

FOUR = "bass drums other vocals"
ORIGIN = Origin(name="toy", source="tests", sha256="0" * 64, licence="MIT", research_only=False)
# The upper and the lower half of the band, which are the first and the second of `band_stems`.
TAPS = torch.tensor([[[-0.25, 0.5, -0.25]], [[0.25, 0.5, 0.25]]])


@pytest.fixture
def imported(tmp_path, monkeypatch):
    toy_networks.register(monkeypatch)

    def make(*heads, rest=None):
        network = {"kind": "filters", "module": {"taps": 3}, "sample_rate": RATE, "channels": 2}
        weights = {"module.filters.weight": TAPS[: len(heads)]}
        model = Imported("toy", network | {"segment": 4000}, list(heads), weights, [], rest)
        write_bundle(model, ORIGIN, tmp_path / "parent")
        return tmp_path / "parent"

    return make


def start(model, seconds=0, **pairs):
    return {"start": {"model": str(model), "sources": pairs or None}, "train": {"seconds": seconds}}


def jobs(overrides, sources):
    return plan_jobs(resolve(inherit(overrides)), sources.split())


@pytest.mark.parametrize(
    ("known", "sources", "expected"),
    [
        ("instrumental vocals", "accompaniment vocals", "accompaniment vocals"),
        ("acapella karaoke", "band voice", "voice band"),
        ("novocals vox", "other vocals", "other vocals"),
        ("music_without_vocals voices", "rest singing", "rest singing"),
        (FOUR, "accompaniment vocal", "accompaniment accompaniment accompaniment vocal"),
        (FOUR, "drum no_drum", "no_drum drum no_drum no_drum"),
        ("bajo batería otros voz", FOUR, FOUR),
        ("bombo platillos redoblante toms", "cymbals kick snare tom", "kick cymbals snare tom"),
        ("backing_vocals guitar kick lead_vocals", "drums other vox", "vox other drums vox"),
        ("other speech vocals", "rest speech vocal", "rest speech vocal"),
        (FOUR, "guitar other vocals", "? ? other vocals"),
        ("no_säestys säestys", "accompaniment vocals", "? ?"),
        ("instrumental no_instrumental", "accompaniment vocals", "accompaniment ?"),
        ("1 2", "a b", "? ?"),
        ("s1 s2", "s3 s4", "? ?"),
        ("laulu säestys", "accompaniment vocals", "? ?"),
    ],
)
def test_names_are_paired_by_meaning_or_not_at_all(known, sources, expected):
    pairs = pair_by_name(known.split(), sources.split(), {})
    assert [pairs.get(name, "?") for name in known.split()] == expected.split()


@pytest.mark.parametrize(
    ("known", "routes", "sources", "expected"),
    [
        (FOUR, [1, 0, 2, 3], "accompaniment vocals", [0, 0, 0, 1]),
        ("drums guitar other vocals", [0, 2, 3, 1], "drums other vocals", [0, 1, 2, 1]),
        ("other vocals", [1], "accompaniment vocals", [1]),
        ("instrumental vocals", [0], "accompaniment vocals", [0]),
        ("other vocals", [0, 1], "bass other vocals", [1, 2, 0]),
        ("other vocals", [1], "drums other vocals", [2, 0]),
        ("drums vocals", [0, 1], "drums other vocals", [0, 2]),
        ("drums other vocals", [2, 0], "accompaniment vocals", [1, -1]),
    ],
)
def test_outputs_follow_their_pairs(known, routes, sources, expected):
    known, sources = known.split(), sources.split()
    assert reroute(known, routes, sources, pair_by_name(known, sources, {})) == expected


def test_an_output_that_goes_where_the_rest_does_leaves_the_rest_whole(monkeypatch):
    toy_networks.register(monkeypatch)
    network = build_network({"kind": "gains", "routes": [1, -1]}, 2)
    mixture = torch.tensor(noise(1, 2, 50))
    heads = network(mixture)
    expected = torch.stack([mixture - heads[:, 0], heads[:, 0]], 1)
    torch.testing.assert_close(network.route(heads, mixture), expected)


def test_a_source_that_no_output_sounds_like_must_be_learnt():
    likeness = np.array([[0.2, 0.9], [0.1, 0.7], [0.3, 0.6]])
    heard, untrained = pair_by_sound(list("xyz"), list("ab"), {}, likeness)
    assert (heard, untrained) == ({"x": "b", "y": "b", "z": "a"}, ["a"])


def test_one_imported_parent_is_planned_and_its_pairs_are_told(imported, store, notes, tmp_path):
    parent = imported("Instrumental", rest="Vocals")
    data = write_dataset(tmp_path / "data", names=("accompaniment", "vocals"), samples=RATE)
    overrides = start(parent, vocals="vocals")
    planned = plan(version_data(str(data)), json.dumps(overrides), "separator")
    (job,) = json.loads(planned.jobs)
    assert job["job"]["network"]["routes"] == [0]
    assert any("In toy, instrumental becomes accompaniment." in text for text in notes)
    run = store.get_run(json.loads(planned.register)["run_id"])
    assert run.data.params["start.sources"] == "{'vocals': 'vocals'}"
    assert run.info.run_name.startswith("from parent, train.seconds=0, ")


@pytest.mark.parametrize("heads", ["ab", "ba"])
def test_names_that_say_nothing_are_paired_by_sound(imported, notes, tmp_path, heads):
    root = write_dataset(tmp_path / "data", names=("vocals", "accompaniment"), samples=RATE)
    (job,) = jobs(start(imported(*heads)), "accompaniment vocals")
    assert paired_by_sound(job, prepared(root, tmp_path / "cache")).network["routes"] == [1, 0]
    assert f"{heads[0]} becomes vocals by its sound (correlation 0.9" in notes[-1]


def test_the_user_has_the_last_word(imported):
    parent = imported("other", "vocals")
    (job,) = jobs(start(parent, Vocals="other", other="vocals"), "other vocals")
    assert job.network["routes"] == [1, 0]
    with pytest.raises(StemloomError, match=r"the parent has no source 'vocal'\. Did you mean"):
        jobs(start(parent, vocal="vocals"), "other vocals")
    with pytest.raises(StemloomError, match=r"start.sources.other: the data has no source 'x'"):
        jobs(start(parent, other="x"), "other vocals")


def test_the_advice_for_too_many_sources_works(imported):
    overrides = start(imported("vocals", rest="other"))
    with pytest.raises(StemloomError, match=r"learn bass, drums\. .* --set target=vocals"):
        jobs(overrides, FOUR)
    assert jobs(overrides | {"target": "vocals"}, FOUR)[0].network["routes"] == [1]


def test_a_parents_target_is_found_under_the_datas_name(imported):
    overrides = start(imported("vocals", rest="other")) | {"target": "vocals"}
    data = {"data": "", "version": "", "sources": ["bass", "drums", "vox"]}
    params, settings = plan_settings(overrides, data)
    assert (params.target, settings["jobs"][0]["job"]["network"]["routes"]) == ("vox", [1])


def test_networks_for_one_source_each_take_their_pairs_files():
    parent = FIXTURES / "bundle-v1"
    with pytest.raises(StemloomError, match=r"what high, low should become.*start\.sources"):
        jobs(start(parent), "a b")
    files = {job.label: job.start.file for job in jobs(start(parent, high="b", low="a"), "a b")}
    assert (files["fnn-2/a"], files["fnn-2/b"]) == ("fnn-2.1.safetensors", "fnn-2.0.safetensors")


@pytest.mark.parametrize("mask", ["real", "complex"])
def test_bandsplit_sums_the_masks_of_a_source(mask):
    settings = {"kind": "bandsplit", "n_fft": 32, "hop": 16, "width": 4, "hidden": 4, "mask": mask}
    four = build_network(settings, 2, 4)
    for weight in four.parameters():
        weight.data = torch.tensor(noise(*weight.shape))
    two = build_network(settings | {"routes": [1, 0, 1, 1]}, 2, 2)
    assert two.take_over(four.weights())
    mixture = torch.complex(*torch.tensor(noise(2, 2, 9, 17)))
    stems = four.separate(mixture)
    torch.testing.assert_close(two.separate(mixture), torch.stack([stems[1], mixture - stems[1]]))


@pytest.mark.slow
@pytest.mark.parametrize("own", [{"recipe": "bandsplit"}, {"members": ["blstm-1"]}], ids=str)
def test_four_stems_are_scored_and_fine_tuned_as_vocals_and_accompaniment(tmp_path, own):
    names = ("vocals", "drums", "other", "bass")
    data = write_dataset(tmp_path / "data", names=names, samples=RATE // 2)
    run_steps(data, tmp_path / "four", tiny_params(own))
    true = band_stems(50, names=names)
    mixture = sum(true.values())
    parent = tmp_path / "four" / "bundle"
    before = agreement(true["vocals"], Separator.load(parent).separate(mixture, RATE)["vocals"])
    for seconds in (0, None):
        overrides = inherit(start(parent, seconds) | {"target": "vocals"})
        _, child = run_steps(data, tmp_path / str(seconds), overrides)
        found = child.separate(mixture, RATE)
        assert list(found) == ["accompaniment", "vocals"]
        assert agreement(true["vocals"], found["vocals"]) > max(before - 2, 5)


@pytest.mark.slow
def test_the_command_scores_and_registers_one_imported_parent(tmp_path):
    pytest.importorskip("pymss_core")
    import roformer_files

    torch.save(roformer_files.weights(), tmp_path / "model.ckpt")
    roformer_files.write_yaml(tmp_path / "config.yaml", "Instrumental", ("Instrumental", "Vocals"))
    write_dataset(tmp_path / "data", names=("vocals", "accompaniment"), samples=RATE)
    stemloom("import", "model.ckpt", "-o", "parent", cwd=tmp_path)
    done = stemloom(
        "run", "--data=data", "--from=parent", "--train-seconds=0", "--json", cwd=tmp_path
    )
    assert "instrumental becomes accompaniment" in " ".join(done.stderr.split())
    result = json.loads(done.stdout)
    assert (list(result["sdr"]), result["version"]) == (["accompaniment", "vocals"], 1)
