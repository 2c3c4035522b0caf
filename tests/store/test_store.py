import json
import os
import shutil

import numpy as np
import pytest
import soundfile

from helpers import RATE, band_stems, noise, prepared, write_dataset, write_track
from stemloom import StemloomError
from stemloom.audio.resample import resample
from stemloom.datasets import file_facts
from stemloom.datasets import files as dataset_files
from stemloom.params.resolve import resolve
from stemloom.steps.plan import plan_jobs, step_settings
from stemloom.steps.prepare import prepare
from stemloom.steps.version_data import version_data
from stemloom.store.prepared import PreparedDataset, unpack
from stemloom.store.storage import store_location
from stemloom.support import events

FOUR = ("bass", "drums", "other", "vocals")


@pytest.fixture(autouse=True)
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("STEMLOOM_STORE", str(tmp_path / "store"))
    return tmp_path / "store"


def settings_of(root, **overrides):
    params, data = resolve(overrides), json.loads(version_data(str(root)))
    return json.dumps(step_settings(params, data, plan_jobs(params, data["sources"]))["prepare"])


def write_songs(root, splits, names, subtype, rate, samples, level=0.1):
    for seed, split in enumerate(splits):
        (folder := root / split / f"{seed} - Song").mkdir(parents=True)
        for name, audio in zip(names, noise(len(names), samples, 2, seed=seed), strict=True):
            soundfile.write(folder / f"{name}.wav", level * audio, rate, subtype)
    return root


@pytest.mark.parametrize(
    ("subtype", "level"),
    [("PCM_16", 0.1), ("PCM_16", 9), ("PCM_24", 0.1), ("FLOAT", 9), ("FLOAT", 1e-9)],
)
def test_every_sample_comes_back_exactly(tmp_path, subtype, level):
    """At a level of 9, 16-bit stems reach both ends of their range, and their sum passes them."""
    splits = ["train", "valid", "test"]
    root = write_songs(tmp_path / "data", splits, "ab", subtype, RATE, 70_001, level)
    data = prepared(root, tmp_path / "cache")
    true = [soundfile.read(root / f"test/2 - Song/{n}.wav", dtype="float32")[0] for n in "ab"]
    mixture, stems = data.track(*data.indices("test"))
    np.testing.assert_array_equal(stems, true)
    np.testing.assert_array_equal(mixture, true[0] + true[1])
    assert stems[0].dtype.itemsize == (2 if subtype == "PCM_16" else 4)


@pytest.mark.parametrize(
    ("recipe", "preset"), [("bandsplit", "cpu"), ("blend", "paper"), ("dnn-em", "paper")]
)
def test_an_hour_of_four_16_bit_stems_takes_under_4_gb(tmp_path, store, recipe, preset):
    splits = ["train"] * 3 + ["valid", "test"]
    root = write_songs(tmp_path / "data", splits, FOUR, "PCM_16", 44100, 88200)
    for song in root.glob("*/*"):
        mixture = sum(soundfile.read(song / f"{name}.wav")[0] for name in FOUR)
        soundfile.write(song / "mixture.wav", mixture, 44100, "PCM_16")
    prepare(settings_of(root, recipe=recipe, preset=preset))
    size = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
    assert size / (2 * len(splits)) * 3600 < 4e9


@pytest.mark.parametrize(("rates", "kept"), [([3000], 3000), ([3000, None], RATE), ([5000], RATE)])
def test_a_lower_rate_is_the_same_whether_it_is_kept_or_made(tmp_path, store, rates, kept):
    root = write_dataset(tmp_path / "data", samples=70_001)
    data = prepared(root, tmp_path / "cache", rates)
    index = data.indices("train")[0]
    assert {p.name for p in store.glob(f"tracks/{data.keys[index]}/*.npy")} == {
        f"{kept}-{number}.npy" for number in range(2)
    }
    true = soundfile.read(root / "train/Artist 0 - Song/low.wav", dtype="float32")[0]
    np.testing.assert_array_equal(data.stems(index, rates[0])[1], resample(true, RATE, rates[0]))


def test_a_new_song_prepares_only_itself_and_a_moved_dataset_nothing(tmp_path, store, monkeypatch):
    seen, root = [], write_dataset(tmp_path / "data")
    monkeypatch.setattr(events, "listener", seen.append)
    key = prepare(settings_of(root))
    written = {path: path.stat().st_mtime_ns for path in store.glob("tracks/*/*")}
    root = shutil.move(root, tmp_path / "moved")
    assert prepare(settings_of(root)) == key
    assert seen[-1]["cached"]
    write_track(root / "train" / "New - Song", band_stems(99))
    assert prepare(settings_of(root)) != key
    assert "1 decoded" in seen[-1]["summary"]
    assert written.items() < {p: p.stat().st_mtime_ns for p in store.glob("tracks/*/*")}.items()


def test_an_unchanged_file_is_not_read_again_and_a_changed_one_is(tmp_path, monkeypatch):
    hashed, hash_file = [], file_facts.hash_file
    monkeypatch.setattr(
        file_facts, "hash_file", lambda path: hashed.append(path) or hash_file(path)
    )
    monkeypatch.setattr(dataset_files, "_SETTLED_SECONDS", -1)
    root = write_dataset(tmp_path / "data")
    first = version_data(str(root))
    assert version_data(str(root)) == first
    assert len(hashed) == 12
    before = (stem := root / "train/Artist 0 - Song/low.wav").stat()
    write_track(stem.parent, band_stems(99, names=["low"]))
    os.utime(stem, ns=(before.st_atime_ns, before.st_mtime_ns))  # as `cp -p` and rsync do
    assert version_data(str(root)) != first
    assert hashed[12:] == [stem]


def test_what_the_store_has_lost_is_named_and_then_made_again(tmp_path, store):
    settings = settings_of(write_dataset(tmp_path / "data"))
    data = PreparedDataset(folder := unpack(prepare(settings), tmp_path / "cache"))
    whole, file = np.asarray(data.track(0)[0]), data.track(0)[0].path
    os.truncate(file, file.stat().st_size // 2)
    with pytest.raises(StemloomError, match=r"\.npy: is damaged"):
        PreparedDataset(folder).track(0)
    file.unlink()
    with pytest.raises(StemloomError, match="the prepared tracks are not there"):
        PreparedDataset(folder).track(0)
    prepare(settings)
    np.testing.assert_array_equal(PreparedDataset(folder).track(0)[0], whole)


def test_a_pod_has_the_teams_store_and_refuses_too_little_scratch(tmp_path, monkeypatch):
    settings = settings_of(write_dataset(tmp_path / "data"))
    monkeypatch.setenv("STEMLOOM_OWN_CORES", "1")
    monkeypatch.setenv("STEMLOOM_SCRATCH_BYTES", "1000000")
    with pytest.raises(StemloomError, match=r"--scratch: a task needs about \d.* given 1\.0 MB"):
        prepare(settings)
    monkeypatch.delenv("STEMLOOM_STORE")
    assert store_location() == "s3://stemloom/prepared"
