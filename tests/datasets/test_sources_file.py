import json
import shutil

import numpy as np
import pytest

from helpers import (
    FIXTURES,
    RATE,
    agreement,
    band_stems,
    checked,
    noise,
    prepared,
    write_dataset,
    write_track,
)
from stemloom import StemloomError
from stemloom.datasets.discovery import find_tracks
from stemloom.steps.version_data import version_data
from stemloom.store.origins import join_origins
from stemloom.store.recorded_data import copy_dataset, moved, reload_tracks
from stemloom.training.excerpts import NO_AUGMENTATION, Excerpts
from stemloom_pipelines.requests import gather_overrides

RULES = FIXTURES / "sources-v1.yaml"
NAMES = ["a_Drumset", "a_Percussion", "a_Bassdrum", "a_E-Bass", "a_Gitarre", "a_Orgel", "Click"]


@pytest.fixture
def songs(tmp_path):
    """The last song has no bass, and the organ stops early in each."""
    written = {}
    for seed, split in enumerate(["train", "valid", "test"]):
        stems = dict(zip(NAMES, 0.05 * noise(len(NAMES), RATE, 2, seed=seed), strict=True))
        stems[f"Gast{'xyz'[seed] * 9}"] = stems.pop("a_Gitarre")
        stems["a_Orgel"][RATE // 3 :] = 0
        stems["a_E-Bass"] *= split != "test"
        files = {name: audio for name, audio in stems.items() if audio.any()}
        write_track(
            tmp_path / "data" / split / split.upper()[::-1],
            files | {"a_Orgel": stems["a_Orgel"][: RATE // 3]},
        )
        written[split] = list(stems.values())
    return written


def test_files_are_summed_by_the_first_glob_that_matches(tmp_path, songs, capsys):
    shutil.copy(RULES, tmp_path / "data" / "sources.yaml")
    data = prepared(tmp_path / "data", tmp_path / "cache")
    assert data.manifest.sources == ["bass", "drums", "other"]
    for split, (kit, shaker, kick, bass, organ, _, guest) in songs.items():
        found = data.stems(*data.indices(split), RATE)
        assert agreement([bass, kit + shaker + kick, guest + organ], found) > 100
    said = capsys.readouterr().out
    assert "Click.wav and 2 more: left out, as sources.yaml says so" in said
    assert "Sources: bass, drums, other" in said


def test_the_rules_are_part_of_the_version_wherever_they_are_given(tmp_path, songs):
    def version(params=""):
        return json.loads(version_data(str(tmp_path / "data"), params))["version"]

    by_flag = version(json.dumps(gather_overrides(None, sources=RULES)))
    assert version(json.dumps(gather_overrides(None, assignments=[f"sources={RULES}"]))) == by_flag
    shutil.copy(RULES, own := tmp_path / "data" / "sources.yaml")
    assert version() == by_flag
    own.write_text(RULES.read_text().replace("*PERC*", "*percussion*"))
    assert version() != by_flag


def test_the_suggested_rules_read_the_dataset(tmp_path, songs):
    (error,) = checked(tmp_path / "data")[1]
    (tmp_path / "data" / "sources.yaml").write_text(error.text.partition("\n")[2])
    facts, problems = checked(tmp_path / "data")
    assert facts["sources"] == ["bass", "drums", "other"]
    assert [problem for problem in problems if problem.level == "error"] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("drums: [*drum*]\nrest: ['*']", "in quotes"),
        ("drums: ['*']", "two sources or more"),
        ("a/b: ['x']\nrest: ['*']", "cannot name a file"),
        ("format_version: 2", "Upgrade"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, text, message):
    (write_dataset(tmp_path) / "sources.yaml").write_text(text)
    with pytest.raises(StemloomError, match=f"sources.yaml.*{message}"):
        checked(tmp_path)


def test_a_catch_all_takes_no_mixture_and_a_mixture_of_more_stems_is_not_used(tmp_path):
    stems = band_stems(0, names=["high", "low", "mid"])
    write_track(tmp_path / "A", stems | {"mix": sum(stems.values())})
    for rest, left_out in [("*", []), ("low", ["mid.wav", "mix.wav"])]:
        problems = checked(tmp_path, rules={"top": ["high"], "rest": [rest]})[1]
        found = [p.files[0].rpartition("/")[2] for p in problems if p.kind != "splits"]
        assert found == left_out


def test_rules_may_prefer_a_bounce_to_its_parts(tmp_path):
    stems = band_stems(0, names=["high", "low", "mid"])
    write_track(tmp_path / "A", stems | {"backing": stems["low"] + stems["mid"]})
    (track,) = find_tracks(tmp_path, {"top": ["high"], "rest": ["backing"]})
    assert {name: path.stem for name, path in track.files.items()} == {
        "top": "high",
        "rest": "backing",
    }


def test_several_datasets_are_joined_and_found_again(tmp_path):
    first, second = write_dataset(tmp_path / "first"), tmp_path / "second"
    write_track(second / "Artist 0 - Song", band_stems(20, names=["treble", "low"]), 2 * RATE)
    (error,) = (p for p in checked(first, second)[1] if p.level == "error")
    assert "Give both the same with --sources" in error.text
    data = join_origins([str(first), str(second)], {"high": ["high", "treble"], "low": ["low"]})
    manifest = prepared(data, tmp_path / "cache").manifest
    assert (manifest.rate, len({track.name for track in manifest.tracks})) == (RATE, 7)
    copy_dataset(data, manifest, tmp_path / "copy", pytest.fail)
    copies = join_origins([str(tmp_path / "copy" / number) for number in "12"])
    assert len(list(reload_tracks(moved(data, copies), manifest, manifest.indices("train")))) == 4


def test_a_test_song_in_another_datasets_training_is_caught_when_shifted(tmp_path):
    first = write_dataset(tmp_path / "first")
    late = {name: np.pad(x, [(1234, 0), (0, 0)]) for name, x in band_stems(4).items()}
    write_track(tmp_path / "second" / "Other name", late)
    with pytest.raises(
        StemloomError, match=r"test/Artist 4 - Song \(as train/Other name, shifted by 0.15 s"
    ):
        prepared(join_origins([str(first), str(tmp_path / "second")]), tmp_path / "cache")


def test_pools_are_always_remixed_and_never_held_out(tmp_path):
    for seed, (source, name) in enumerate([("vocals", "a"), ("vocals", "b"), ("drums", "c")]):
        write_track(
            tmp_path / "pools" / source, {name: 0.1 * noise(RATE + 99 * seed, 2, seed=seed)}
        )
    with pytest.raises(StemloomError, match="Pools of stems are for training"):
        prepared(tmp_path / "pools", tmp_path / "cache")
    for seed in range(3):
        write_track(tmp_path / "songs" / str(seed), band_stems(seed, names=["drums", "vocals"]))
    data = prepared(
        join_origins([str(tmp_path / n) for n in ("pools", "songs")]), tmp_path / "cache"
    )
    assert [track.split for track in data.manifest.tracks if track.pooled] == ["train"] * 3
    batch = Excerpts(data, "train", RATE, 100, NO_AUGMENTATION, 0).batch(range(50))
    assert batch.any((2, 3)).all()
