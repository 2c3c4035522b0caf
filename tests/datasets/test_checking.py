"""Untidy datasets equal clean ones, and faulty ones have all their faults named."""

import json
import shutil
import unicodedata

import numpy as np
import pytest
import soundfile

from helpers import (
    RATE,
    SHARED,
    agreement,
    band_stems,
    checked,
    needs_shared,
    prepared,
    write_dataset,
    write_track,
)
from media import tones
from stemloom import StemloomError
from stemloom.audio.encode import write_wav
from stemloom.audio.resample import resample
from stemloom.steps.prepare import prepare
from stemloom.steps.version_data import version_data

SONG = "train/Beyoncé - Déjà"


def clean(root):
    low, high = tones(1, RATE, 1).repeat(2, 1), tones(1, RATE, 3)[:, 1:]
    write_track(write_dataset(root) / SONG, {"low": low, "high": high})
    return root


def other_case(root):
    for path in root.rglob("low.wav"):
        path.rename(path.with_name("Low.WAV"))
    (root / "train").rename(root / "Train")


def litter(root):
    for folder in (root, root / "train", root / SONG):
        for name in (".DS_Store", "._low.wav", "__MACOSX/x/._low.wav", "cover.jpg", "notes.txt"):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text("no audio")


def links(root):
    for index, path in enumerate([root / SONG / "low.wav", root / SONG, root / "test"]):
        path.symlink_to(path.rename(root.parent / f"elsewhere {index}"))


def decomposed(root):
    (root / SONG).rename(root / unicodedata.normalize("NFD", SONG))


def wrapped(root):
    inner = root.rename(root.with_name("inner"))
    (root / "__MACOSX").mkdir(parents=True)
    inner.rename(root / "my dataset")


def other_formats(root):
    low, high = (
        soundfile.read(root / SONG / f"{n}.wav", dtype="float32")[0] for n in ("low", "high")
    )
    shutil.rmtree(root / SONG)
    write_track(root / SONG, {"low": low[:, 0]}, suffix=".aiff")
    write_track(root / SONG, {"high": resample(high, RATE, 44100)}, 44100, ".flac")


@pytest.mark.parametrize("change", [other_case, litter, links, decomposed, wrapped, other_formats])
def test_an_untidy_folder_gives_the_clean_dataset(tmp_path, change):
    expected = prepared(clean(tmp_path / "clean"), tmp_path / "a")
    change(clean(tmp_path / "untidy"))
    found = prepared(tmp_path / "untidy", tmp_path / "b")
    # A version is a hash of bytes, so it tells formats apart.
    hashes = (
        {"version": True, "tracks": {"__all__": {"content"}}} if change is other_formats else {}
    )
    assert found.manifest.model_dump(exclude=hashes) == expected.manifest.model_dump(exclude=hashes)
    for index in range(len(expected.manifest.tracks)):
        assert agreement(expected.stems(index, RATE), found.stems(index, RATE)) > 80
    assert [p.kind for p in checked(tmp_path / "untidy")[1]] == ["rate"] * (change is other_formats)


def test_all_problems_are_listed_at_once(command, tmp_path):
    root = write_dataset(tmp_path / "data")
    for seed, name in enumerate(["missing", "unreadable", "length", "silent", "clipping"], 10):
        write_track(root / "train" / name, band_stems(seed))
    for seed, name in enumerate(["nan", "mixture", "extra"], 20):
        write_track(root / "train" / name, band_stems(seed))
    train, low = root / "train", band_stems(30)["low"]
    (train / "missing/low.wav").unlink()
    (train / "unreadable/low.wav").write_text("no audio")
    write_track(train / "length", {"low": low[:RATE]})
    write_track(train / "silent", {"low": 0 * low})
    write_track(train / "clipping", {"low": np.clip(50 * low, -1, 1)})
    write_wav(train / "nan/low.wav", np.nan * low, RATE)
    write_track(train / "mixture", {"mixture": low})
    write_track(train / "extra", {"low": low}, suffix=".flac")
    shutil.copytree(root / "valid/Artist 3 - Song", root / "test/duplicate")
    found = json.loads(command("data", "check", "data", "--json", status=1).out)["problems"]
    assert all(f"/{p['kind']}" in p["text"].partition(":")[0] for p in found)
    assert len(found) == len({p["kind"] for p in found}) == 9
    assert "6 errors, 3 warnings" in command("data", "check", "data", status=1).out


@pytest.mark.parametrize("suffix", [".wav", ".mp3"])
def test_a_run_refuses_test_audio_that_is_also_in_training(tmp_path, suffix):
    root = clean(tmp_path / "data")
    (root / "test/Other - Name").mkdir()
    for path in (root / SONG).iterdir():
        copy = root / "test/Other - Name" / f"{path.stem}{suffix}"
        soundfile.write(copy, 0.5 * soundfile.read(path)[0], RATE)
    with pytest.raises(StemloomError, match=f"test/Other - Name .as {SONG}.*same audio"):
        prepared(root, tmp_path / "cache")
    assert not (tmp_path / "cache").exists()


def test_a_small_difference_of_the_mixture_and_a_shared_stem_are_accepted(tmp_path):
    root, stems = write_dataset(tmp_path / "data"), band_stems(0)
    stems["high"] = band_stems(9)["high"]
    write_track(root / "test/New - Song", stems | {"mixture": 1.05 * sum(stems.values())})
    assert checked(root)[1] == []
    assert len(prepared(root, tmp_path / "cache").indices("test")) == 3


@pytest.mark.parametrize(
    ("name", "audio"),
    [
        ("mixture", lambda stems: np.roll(sum(stems.values()), 400, 0)),
        ("low", lambda stems: stems["low"][:RATE]),
        ("low", lambda stems: stems["low"].repeat(3, 1)),
        ("preview", lambda stems: band_stems(50)["low"]),
    ],
)
def test_a_run_refuses_what_the_check_calls_an_error(tmp_path, name, audio):
    root = write_dataset(tmp_path / "data")
    write_track(root / "train/Artist 0 - Song", {name: audio(band_stems(0))})
    (error,) = (problem for problem in checked(root)[1] if problem.level == "error")
    with pytest.raises(StemloomError) as refusal:
        prepared(root, tmp_path / "cache")
    assert error.cause in str(refusal.value)


def test_one_cause_gives_one_message_that_names_every_file(command, tmp_path):
    for song in write_dataset(tmp_path / "data").glob("*/*"):
        write_track(song, band_stems(70, names=["mix"]))
    lines = command("data", "check", "data", status=1).out.splitlines()
    assert lines[:3] == [
        "data: 6 tracks, read as a folder per song.",
        "Sources: high, low, at 8000 Hz in stereo.",
        "Tracks: train 3 (0.1 min), valid 1 (0.0 min), test 2 (0.1 min).",
    ]
    assert sum("mix.wav" in line for line in lines) == 6
    assert lines[-1] == "6 tracks: 1 errors, 0 warnings."


@needs_shared
def test_real_recordings_have_no_error():
    facts, problems = checked(SHARED / "voice")
    assert [split["tracks"] for split in facts["splits"].values()] == [132, 16, 30]
    assert [problem for problem in problems if problem.level == "error"] == []


def test_a_run_can_be_told_that_two_tracks_only_sound_alike(tmp_path, notes):
    root = clean(tmp_path / "data")
    shutil.copytree(root / SONG, root / "test/Other - Name")
    settings = {"data": str(root), "version": json.loads(version_data(str(root)))["version"]}
    settings |= {"max_rates": [None], "code": ""}
    with pytest.raises(StemloomError, match=r"use --set split\.duplicates=warning"):
        prepare(json.dumps(settings | {"split": {}}))
    prepare(json.dumps(settings | {"split": {"duplicates": "warning"}}))
    assert any(note.startswith("test/Other - Name (as train/") for note in notes)


def test_a_colon_in_a_folders_name_does_not_cut_the_files_name(tmp_path):
    root = clean(tmp_path / "Live: 1999")
    (root / SONG / "low.wav").write_bytes(b"no audio")
    (problem,) = (p for p in checked(root)[1] if p.kind == "unreadable")
    assert problem.files == (str(root / SONG / "low.wav"),)


def test_each_rate_that_is_resampled_is_told_apart(tmp_path):
    root = clean(tmp_path / "data")
    for rate in (11025, 16000):
        write_track(root / "train" / f"At {rate}", band_stems(rate, rate), rate)
    found = {p.cause: len(p.files) for p in checked(root)[1] if p.kind == "rate"}
    assert found == {f"is resampled from {rate} to {RATE} Hz.": 2 for rate in (11025, 16000)}
