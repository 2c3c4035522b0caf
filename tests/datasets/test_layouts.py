import json
import shutil

import numpy as np
import pytest

from helpers import (
    FALCON,
    FIXTURES,
    RATE,
    agreement,
    band_stems,
    prepared,
    write_dataset,
    write_track,
)
from stemloom import StemloomError
from stemloom.datasets.discovery import find_tracks
from stemloom.datasets.splits import split_of
from stemloom.datasets.survey import Survey
from stemloom.steps.version_data import version_data
from stemloom.store.dataset_files import open_files
from stemloom.store.manifest import DatasetManifest
from stemloom.store.origins import join_origins
from stemloom.store.recorded_data import copy_dataset, reload_tracks
from stemloom.support.files import hash_file, hash_json, read_json

FOUR = ("bass", "drums", "other", "vocals")


def version(root):
    return json.loads(version_data(str(root)))["version"]


def test_plain_folders_sum_their_own_mixture(tmp_path):
    root = write_dataset(tmp_path / "data", channels=1, names=("lead guitar", "rest", "ドラム"))
    data = prepared(root, tmp_path / "cache", max_rates=[4000, 16000])
    mixture, stems = map(np.asarray, data.track(0))
    assert data.manifest.sources == ["lead guitar", "rest", "ドラム"]
    assert (data.manifest.rate, data.manifest.channels) == (RATE, 1)
    np.testing.assert_allclose(mixture, stems.sum(0), atol=1e-6)
    assert data.stems(data.indices("train")[0], 4000).shape == (3, RATE, 1)


def test_musdb18_stem_files(tmp_path):
    for split in ("train", "valid", "test"):
        (tmp_path / "data" / split).mkdir(parents=True)
    shutil.copy(FALCON, tmp_path / "data" / "test")
    for seed, split in enumerate(["train", "valid"]):
        write_track(tmp_path / "data" / split / "A - B", band_stems(seed, names=FOUR), 44100)
    data = prepared(tmp_path / "data", tmp_path / "cache")
    mixture, stems = map(np.asarray, data.track(0))
    assert data.manifest.sources == list(FOUR)
    assert data.manifest.tracks[0].name == "The Easton Ellises - Falcon 69"
    assert 10 < agreement(mixture, stems.sum(0)) < 60  # the mixture is coded apart
    spectra = np.abs(np.fft.rfft(stems[..., 0]))
    assert (spectra @ np.arange(spectra.shape[1]) / spectra.sum(1)).argmin() == 0  # bass is lowest


def test_musdb18_hq_uses_its_mixture_file_and_ignores_sums(tmp_path):
    for seed, split in enumerate(["train", "valid", "test"]):
        stems = band_stems(seed, names=(*FOUR, "accompaniment", "linear_mixture"))
        stems["mixture"] = 1.1 * sum(stems[name] for name in FOUR)
        write_track(tmp_path / "data" / split / "A - B", stems)
    data = prepared(tmp_path / "data", tmp_path / "cache")
    assert data.manifest.sources == list(FOUR)
    np.testing.assert_allclose(data.track(0)[0], stems["mixture"], atol=1e-6)


def test_dsd100(tmp_path):
    for split, name in [("Dev", "051 - A - One"), ("Test", "001 - B - Two")]:
        write_track(tmp_path / "Sources" / split / name, band_stems(0, names=FOUR))
        write_track(tmp_path / "Mixtures" / split / name, band_stems(1, names=["mixture"]))
    test, train = find_tracks(tmp_path)
    assert (train.split, train.name, test.split) == ("train", "051 - A - One", "test")
    assert train.sources == list(FOUR)
    assert train.files["mixture"] == tmp_path / "Mixtures/Dev/051 - A - One/mixture.wav"


def test_version_follows_content_and_not_place_or_clutter(tmp_path):
    first = write_dataset(tmp_path / "first")
    copy = shutil.copytree(first, tmp_path / "wrapper" / "copy")
    (copy / "train").rename(copy / "Train")
    (copy / "valid" / "Artist 3 - Song" / "._low.wav").write_text("resource fork")
    assert version(tmp_path / "wrapper") == version(first)
    write_track(copy / "valid" / "Artist 3 - Song", band_stems(99, names=["low"]))
    assert version(copy) != version(first)


def test_a_missing_stem_is_silent_and_named(tmp_path, capsys):
    (write_dataset(tmp_path / "data") / "train" / "Artist 1 - Song" / "low.wav").unlink()
    data = prepared(tmp_path / "data", tmp_path / "cache")
    assert "train/Artist 1 - Song: has no 'low'" in capsys.readouterr().out
    high, low = np.asarray(data.stems(data.indices("train")[1], RATE))
    assert agreement(band_stems(1)["high"], high) > 100
    assert not low.any()


def test_small_length_differences_are_padded_and_large_ones_refused(tmp_path, capsys):
    song = write_dataset(tmp_path / "data") / "train" / "Artist 1 - Song"
    write_track(song, band_stems(0, samples=2 * RATE - 3, names=["low"]))
    prepared(tmp_path / "data", tmp_path / "cache")
    assert "low.wav: padded by 3 samples" in capsys.readouterr().out
    write_track(song, band_stems(0, samples=RATE, names=["low"]))
    with pytest.raises(StemloomError, match=r"low\.wav: lasts 1\.00 s"):
        prepared(tmp_path / "data", tmp_path / "cache")


@pytest.mark.parametrize(("number", "pooled"), [(1, 0), (2, 1)])
def test_a_stored_manifest_opens(number, pooled):
    manifest = DatasetManifest.read(FIXTURES / f"dataset-v{number}.json")
    assert manifest.sources == ["high", "low"]
    assert [track.split for track in manifest.tracks].count("train") == 3
    assert sum(track.pooled for track in manifest.tracks) == pooled
    assert sum(track.model_labelled for track in manifest.tracks) == number - 1


def test_the_version_of_plain_folders_and_stem_files_is_the_one_that_stored_runs_hold(tmp_path):
    write_track(song := tmp_path / "train" / "A - B", band_stems(0, names=FOUR), 44100)
    shutil.copy(FALCON, tmp_path / "train")
    plain = {name: hash_file(song / f"{name}.wav") for name in FOUR}
    packed = dict.fromkeys([*FOUR, "mixture"], hash_file(FALCON))
    names = ["A - B", FALCON.name.partition(".")[0]]
    rows = [
        ["train", name, hash_json(each)] for name, each in zip(names, [plain, packed], strict=True)
    ]
    assert version(tmp_path) == hash_json(rows)


def test_data_that_format_1_read_by_its_literal_names_is_still_found(tmp_path):
    stems = band_stems(0, names=["01_a", "02_b"])
    write_track(song := tmp_path / "data" / "valid" / "One", stems)
    content = hash_json({name: hash_file(song / f"{name}.wav") for name in stems})
    entry = {"name": "One", "split": "valid", "content": content, "samples": 2 * RATE, "silent": []}
    stored = read_json(FIXTURES / "dataset-v1.json") | {"sources": [*stems], "tracks": [entry]}
    manifest = DatasetManifest.parse(stored | {"rate": RATE, "channels": 2}, "")
    ((_, _, found),) = reload_tracks(str(tmp_path / "data"), manifest, manifest.indices("valid"))
    assert agreement([*stems.values()], found) > 100
    copy_dataset(str(tmp_path / "data"), manifest, tmp_path / "copy", pytest.fail)
    assert version(tmp_path / "copy") == version(tmp_path / "data")


def test_an_artist_called_train_is_no_split(tmp_path):
    for seed, artist in enumerate(["Train", "Queen", "Yes"]):
        write_track(tmp_path / "data" / artist / "Song", band_stems(seed, 800))
    said = []
    names = [track.name for track in find_tracks(tmp_path / "data", note=said.append)]
    assert names == ["Queen - Song", "Train - Song", "Yes - Song"]
    assert "'Train' is read as an artist" in said[0]


def test_a_long_number_in_a_folders_name_is_no_trouble():
    assert split_of("train" + "1" * 200 + "x") is None
    assert split_of("train-clean-100") == "train"


def test_numbering_a_song_takes_no_other_songs_name(tmp_path):
    for seed, name in enumerate(["a/Song", "a/Song (2)", "b/Song"]):
        write_track(tmp_path / name, band_stems(seed, 800))
    write_track(tmp_path / "b/Tune", band_stems(3, 800))
    with open_files(join_origins([str(tmp_path / "a"), str(tmp_path / "b")])) as files:
        tracks = Survey(files, None).tracks
    folders = {t.name: str(t.paths[0].parent.relative_to(tmp_path)) for t in tracks}
    assert folders == {
        "Song": "a/Song",
        "Song (2)": "a/Song (2)",
        "Song (3)": "b/Song",
        "Tune": "b/Tune",
    }


def test_sources_yaml_can_name_the_layout(tmp_path):
    root = tmp_path / "data"
    for seed, folder in enumerate(["Piano", "Strings"]):
        write_track(root / folder, band_stems(seed, 800))
    for layout, sources in [("songs", ["high", "low"]), ("sources", ["piano", "strings"])]:
        (root / "sources.yaml").write_text(f"layout: {layout}")
        assert [track.sources for track in find_tracks(root)] == [sources, sources]
    for layout, said in [("slakh", "is not laid out as slakh"), ("song", "Did you mean 'songs'")]:
        (root / "sources.yaml").write_text(f"layout: {layout}")
        with pytest.raises(StemloomError, match=said):
            find_tracks(root)
