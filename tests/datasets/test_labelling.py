"""`stemloom data label`, and what becomes of its tracks."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from helpers import (
    FIXTURES,
    RATE,
    agreement,
    band_stems,
    checked,
    names_in,
    prepared,
    write_dataset,
    write_track,
)
from stemloom import Separator, StemloomError
from stemloom.datasets.checks import in_words
from stemloom.datasets.duplicates import Sketched, repeats, sketch
from stemloom.datasets.model_labels import MARK_NAME
from stemloom.datasets.splits import SplitSettings, assign_splits, musdb_validation_tracks
from stemloom.datasets.tracks import Track
from stemloom.simulation import demo
from stemloom.steps.version_data import version_data
from stemloom.store.origins import join_origins
from stemloom.support.files import read_json, write_json

MODEL, MARK = FIXTURES / "bundle-v1", FIXTURES / "model-labelled-v1.json"
LABEL = ["data", "label", "songs", "-o", "out", "--model"]


def song(name, seed, gain=1):
    (path := Path("songs", name)).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, audio := gain * sum(band_stems(seed).values()), RATE, "FLOAT")
    return audio


def marked(folder, seed):
    write_track(folder, band_stems(seed))
    shutil.copy(MARK, folder / MARK_NAME)


def errors(*roots):
    return [problem for problem in checked(*roots)[1] if problem.level == "error"]


def test_songs_become_tracks_and_a_rerun_does_only_what_is_left(command):
    loud = song("a.wav", 20, gain=30)
    Path("songs/bad.mp3").write_text("no audio")
    song("c.wav", 21)
    assert "bad.mp3" in command(*LABEL, MODEL, status=1).err
    assert names_in("out") == ["a", "c"]
    for name, stem in Separator.load(MODEL).separate(loud, RATE).items():
        assert agreement(stem, soundfile.read(f"out/a/{name}.wav")[0]) > 80
    written = Path("out/a/low.wav").stat().st_mtime_ns
    Path("songs/bad.mp3").unlink()
    song("A/a.wav", 22)  # another song, which now comes first under that name
    assert "1 songs labelled, 2 already done" in command(*LABEL, MODEL).out
    assert names_in("out") == ["a", "a (2)", "c"]
    assert Path("out/a/low.wav").stat().st_mtime_ns == written
    assert "another model" in command(*LABEL, FIXTURES / "bundle-v2", status=1).err
    said = command("evaluate", "--references", "out/a", "--estimates", "out/c").err
    assert "1 of its 1 tracks are model-labelled" in said
    Path("out/c/low.wav").unlink()
    assert "lacks low" in command(*LABEL, MODEL, status=1).err


def test_the_mark_has_the_teachers_terms_and_any_name_is_a_song(command):
    manifest = shutil.copytree(MODEL, Path("teacher")) / "manifest.json"
    origins = read_json(MARK)["origins"]
    write_json(manifest, read_json(manifest) | {"origins": origins})
    for seed, name in enumerate(["test", "train", "vocals", "low", "mix"]):
        song(f"{name}.wav", seed)
    command(*LABEL, "teacher")
    mark = read_json(Path("out/low") / MARK_NAME)
    assert (mark["model"], mark["song"], mark["origins"]) == ("teacher", "low.wav", origins)
    assert mark.keys() == read_json(MARK).keys()
    facts, problems = checked(shutil.make_archive("packed", "zip", "out"))
    assert (facts["sources"], facts["model_labelled"]) == (["high", "low"], 5)
    assert [p.kind for p in problems] == ["labelled", "splits"]
    assert "CC BY-NC 4.0" in problems[0].cause and "needs true stems" in problems[1].cause


def test_among_other_songs_they_are_counted_and_stay_in_train(tmp_path):
    for seed in range(3):
        write_track(tmp_path / "all" / f"Song {seed}", band_stems(seed))
    for seed in range(3, 8):
        marked(tmp_path / "all" / f"Song {seed}", seed)
    assert "In train, 5 are model-labelled." in " ".join(in_words(checked(tmp_path / "all")[0]))
    tracks = prepared(tmp_path / "all", tmp_path / "cache").manifest.tracks
    assert [track.split for track in tracks if track.model_labelled] == ["train"] * 5
    before = json.loads(version_data(str(tmp_path / "all")))["version"]
    (tmp_path / "all" / "Song 7" / MARK_NAME).unlink()
    assert json.loads(version_data(str(tmp_path / "all")))["version"] != before


def test_neither_a_draw_nor_musdbs_list_takes_them():
    tracks = [Track(name, "train", {}, labelled=True) for name in musdb_validation_tracks()]
    tracks += [Track(f"True {number}", "train", {}) for number in range(4)]
    for seed in range(10):
        split, _ = assign_splits(tracks, SplitSettings(seed=seed))
        assert {track.split for track in split if track.labelled} == {"train"}
        assert {track.split for track in split} == {"train", "valid", "test"}


@pytest.mark.parametrize("folder", ["valid", "test/album", "dev"])
def test_one_in_a_held_out_folder_is_an_error(tmp_path, folder):
    marked(write_dataset(tmp_path / "data") / folder / "Song", 30)
    with pytest.raises(StemloomError, match="Song: is model-labelled, and scores need true stems"):
        version_data(str(tmp_path / "data"))


@pytest.mark.parametrize(
    ("content", "words"), [("{", "damaged"), ('{"format_version": 2}', "Upgrade Stemloom")]
)
def test_a_mark_that_cannot_be_read_is_an_error(tmp_path, content, words):
    marked(tmp_path / "data" / "Song", 0)
    (tmp_path / "data" / "Song" / MARK_NAME).write_text(content)
    (error,) = errors(tmp_path / "data")
    assert words in error.cause


def test_a_held_out_song_is_caught_however_poor_its_labels(tmp_path):
    true, folder = write_dataset(tmp_path / "true"), tmp_path / "labelled" / "Copy"
    marked(folder, 30)
    assert errors(true, folder.parent) == []
    mixture = sum(band_stems(4).values())
    write_track(folder, {"high": 0 * mixture, "low": mixture})
    (error,) = errors(true, folder.parent)
    assert error.files == ("test/Artist 4 - Song (as train/Copy)",)
    with pytest.raises(StemloomError, match="same audio in two splits"):
        prepared(join_origins([str(true), str(folder.parent)]), tmp_path / "cache")


def test_mixtures_tell_songs_apart_and_a_song_is_named_once():
    def sketched(name, split, stems):
        stems, mixture = (sketch(each, demo.RATE) for each in (stems, [np.sum(stems, 0)]))
        return Sketched(name, split, stems, labelled=split == "train", mixture=mixture)

    one, two = (list(demo.synthesise_song(seed).values()) for seed in range(2))
    blurred = [sum(one)[5000:] / 4] * 4
    labelled = {"exact": one, "blurred": blurred, "another": two}
    tracks = [
        sketched("true", "test", one),
        *(sketched(n, "train", s) for n, s in labelled.items()),
    ]
    assert [repeat.other.name for repeat in repeats(tracks)] == ["exact", "blurred"]
