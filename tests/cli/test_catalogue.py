"""`stemloom separate` over a tree of albums that grows."""

import json
import shutil
from pathlib import Path

import av
import numpy as np
import pytest

from helpers import FIXTURES, RATE, noise
from stemloom import Separator, StemloomError
from stemloom.audio.decode import read_audio
from stemloom.audio.encode import mp3_bit_rates, write_wav
from stemloom.audio.stem_files import Format, write_stems
from stemloom.separation.files import Options

MODEL = FIXTURES / "bundle-v1"


def song(path, seed):
    write_wav(Path(path), 0.1 * noise(2 * RATE, 2, seed=seed), RATE)


@pytest.fixture
def separate(command):
    def run(*flags, status=0, model=MODEL):
        said = command(
            "separate", "music", "--model", model, "-o", "out", "--json", *flags, status=status
        )
        songs = json.loads(said.out)["songs"]
        return {each["input"].removeprefix("music/"): each for each in songs}, said.err

    song("music/B/01 Intro.wav", 1)
    song("music/C/01 Intro.wav", 2)
    return run


def statuses(songs):
    return [each["status"] for each in songs.values()]


def test_a_new_album_moves_no_song_and_is_the_only_work(separate):
    first, said = separate("--keep-tree")
    assert first["B/01 Intro.wav"]["outputs"]["low"] == "out/B/01 Intro/low.wav"
    assert "warning" not in said
    song("music/A/01 Intro.wav", 3)
    second, said = separate("--keep-tree")
    assert statuses(second) == ["separated", "skipped", "skipped"]
    assert all(second[name]["outputs"] == first[name]["outputs"] for name in first)
    assert "2 of 3 songs are skipped" in said


def test_flat_names_stay_as_they_were_with_a_warning_and_no_advice_to_overwrite(separate):
    songs, said = separate()
    assert songs["C/01 Intro.wav"]["outputs"]["low"] == "out/01 Intro (2)/low.wav"
    assert "warning: 2 songs share their names" in said
    song("music/A/01 Intro.wav", 3)
    songs, said = separate(status=1)
    assert statuses(songs) == ["failed", "failed", "separated"]
    assert "--overwrite" not in said
    assert "Use --keep-tree" in songs["A/01 Intro.wav"]["error"]


def test_a_song_keeps_its_place_beside_one_with_another_extension(separate):
    separate("--keep-tree")
    song("music/B/01 Intro.aif", 3)
    songs, _ = separate("--keep-tree")
    assert songs["B/01 Intro.aif"]["outputs"]["low"] == "out/B/01 Intro.aif/low.wav"
    assert songs["B/01 Intro.wav"]["status"] == "skipped"


def test_two_folders_with_one_path_are_refused(separate, command):
    flags = ["--model", MODEL, "-o", "out", "--keep-tree"]
    assert "one place" in command("separate", "music/B", "music/C", *flags, status=2).err


@pytest.mark.parametrize("form", ["wav", "flac", "mp3"])
def test_what_has_changed_is_not_skipped(separate, form):
    flags = ["--keep-tree", "--overwrite", "--format", form]
    separate(*flags)
    Path("music/B/01 Intro.wav").touch()
    assert statuses(separate(*flags)[0]) == ["skipped", "skipped"]
    with Path("music/B/01 Intro.wav").open("r+b") as file:  # between the blocks that a glance reads
        file.seek(10_000)
        file.write(bytes(8))
    Path(f"out/C/01 Intro/high.{form}").unlink()
    assert statuses(separate(*flags)[0]) == ["separated", "separated"]
    assert statuses(separate(*flags, "--start=1")[0]) == ["separated", "separated"]
    other = FIXTURES / "bundle-v2-bandsplit"
    assert statuses(separate(*flags, "--start=1", model=other)[0]) == ["separated", "separated"]
    with av.open(f"out/B/01 Intro/low.{form}") as stem:
        tags = {key.lower(): value for key, value in stem.metadata.items()}
    assert tags["stemloom_model"] == Separator.load(other).version


def test_a_cut_stem_is_not_taken_for_finished(separate):
    separate("--keep-tree")
    stem = Path("out/B/01 Intro/low.wav")
    stem.write_bytes(stem.read_bytes()[:9000])
    assert statuses(separate("--keep-tree", "--overwrite")[0]) == ["separated", "skipped"]


def test_the_same_stems_from_an_earlier_release_are_no_error_and_stay(separate):
    separate("--keep-tree")
    stem = Path("out/B/01 Intro/low.wav")
    write_wav(stem, *read_audio(stem))  # without tags
    before = stem.read_bytes()
    assert "has this audio already" in separate("--keep-tree")[1]
    assert stem.read_bytes() == before


def test_only_writes_what_is_asked_for(separate):
    separate("--keep-tree")
    whole = read_audio(Path("out/B/01 Intro/high.wav"))[0]
    shutil.rmtree("out")
    separate("--keep-tree", "--only=no_low")
    (stem,) = Path("out/B/01 Intro").iterdir()
    np.testing.assert_array_equal(read_audio(stem)[0], whole)
    only = Options(only=("accompaniment", "vocals"))
    assert only.stems(["bass", "vocals", "other"]) == {"accompaniment": [0, 2], "vocals": [1]}
    assert only.stems(["accompaniment", "vocals"]) == {"accompaniment": [0], "vocals": [1]}
    with pytest.raises(StemloomError, match="no stem 'accompaniment'"):
        only.stems(["high", "low"])


@pytest.mark.parametrize("rate", [8000, 22050, 44100])
def test_every_bit_rate_is_the_one_asked_for(tmp_path, rate):
    for kbps in mp3_bit_rates(rate):
        form = Format("mp3", bit_rate=kbps)
        write_stems([0.1 * noise(1, rate // 2, 2)], [tmp_path / "a.mp3"], rate, 2, form, True)
        with av.open(tmp_path / "a.mp3") as stem:
            assert stem.streams.audio[0].bit_rate == 1000 * kbps
            assert stem.streams.audio[0].rate == rate


def test_a_separator_takes_and_writes_files(tmp_path):
    song(tmp_path / "a.wav", 1)
    separator = Separator.load(MODEL)
    files = separator.separate_file(str(tmp_path / "a.wav"), tmp_path / "out")
    expected = separator.separate(*read_audio(tmp_path / "a.wav"))
    np.testing.assert_allclose(read_audio(files["low"])[0], expected["low"], atol=1e-6)
    assert (separator.rate, separator.version[:10]) == (RATE, "bundle-v1@")
    files = separator.separate_file(tmp_path / "a.wav", tmp_path / "out", only="low", format="flac")
    assert files == {"low": tmp_path / "out" / "low.flac"}
