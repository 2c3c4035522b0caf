"""The readers of published datasets, on imitations: the real audio is not at hand."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

import imitations
from helpers import ROOT
from stemloom.datasets.decoding import load_track
from stemloom.datasets.discovery import find_tracks
from stemloom.datasets.layouts import PUBLISHED
from stemloom.datasets.layouts.base import Listing
from stemloom.support.errors import StemloomError

DATASETS = {
    imitations.moisesdb: ("MoisesDB", "AC_DC - Song", None),
    imitations.medleydb: ("MedleyDB", "Band - 1999", None),
    imitations.slakh: ("Slakh2100", "Track00001", "train"),
    imitations.dnr2: ("DnR", "1002", "train"),
    imitations.dnr3: ("DnR", "000000", "train"),
    imitations.librimix: ("LibriMix or WHAM!", "19 - 19-198-0001_27-123349-0024", "train"),
    imitations.whamr: ("WHAMR!", "011 - 011a0101_0.061105_401c020r_-0.061105", "train"),
    imitations.voicebank: ("clean and noisy pairs", "p226 - p226_001", "train"),
    imitations.mir1k: ("MIR-1K", "amy - amy_1_01", None),
}


def read(root, names=None):
    """The one reading that there is. It must account for every audio file, and only once."""
    files = [root / name for name in names or []] or sorted(root.rglob("*.*"))
    audio = [path for path in files if path.suffix in (".wav", ".flac")]
    others = [path for path in files if path.suffix in (".json", ".yaml")]
    listing = Listing(root, audio, others, Path.read_bytes, lambda path: ())
    readings = [reading for layout in PUBLISHED.values() if (reading := layout(listing))]
    if not readings:
        return None
    (reading,) = readings
    signals = [p for s in reading.songs for p in (s.mixture, *(stem.parts for stem in s.stems))]
    used = {part.path for parts in signals for part in parts}
    assert used == set(audio) - set(reading.left_out)
    return reading


def tracks(reading):
    return {(song.split, song.name) for song in reading.songs}


def reasons(reading):
    return {path.name: reason for path, reason in reading.left_out.items()}


@pytest.mark.parametrize("write", DATASETS)
def test_each_dataset_gives_the_sources_that_were_written(tmp_path, write):
    expected = write(tmp_path / "download" / "unpacked")
    reading = read(tmp_path)
    (song,) = reading.songs
    assert (reading.layout, song.name, song.split) == DATASETS[write]
    (track,) = find_tracks(tmp_path)
    signals, _ = load_track(track, pytest.fail)
    assert track.sources == sorted(expected)
    for name, audio in (expected | {"mixture": sum(expected.values())}).items():
        np.testing.assert_allclose(signals[name][:], audio, atol=1e-5)


SIX = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "data.md").read_text(), re.DOTALL)[1]


@pytest.mark.parametrize(
    ("example", "write", "counts"),
    [
        (SIX, imitations.moisesdb, {"vocals": 1, "drums": 2, "bass": 1, "guitar": 1, "other": 1}),
        (SIX, imitations.medleydb, {"vocals": 1, "drums": 1, "bass": 1, "piano": 1}),
        (
            '{kick: [kick drum], lead: ["lead * singer"], other: ["*"]}',
            imitations.moisesdb,
            {"kick": 1, "lead": 1, "other": 4},
        ),
        (
            "{bass: [bass], drums: [drums], guitar: [guitar], piano: [piano]}",
            imitations.slakh,
            {"bass": 1, "drums": 1, "guitar": 1, "piano": 1},
        ),
        (
            "{speech: [speech], music: [music], foreground: [sfx_fg], background: [sfx_bg]}",
            imitations.dnr3,
            dict.fromkeys(["speech", "music", "foreground", "background", "mixture"], 1),
        ),
    ],
)
def test_a_datasets_own_labels_give_finer_stems(tmp_path, example, write, counts):
    rules = yaml.safe_load(example)
    write(tmp_path)
    (track,) = find_tracks(tmp_path, rules)
    assert {name: len(parts) for name, parts in track.parts.items()} == counts


@pytest.mark.parametrize(
    ("write", "folder"),
    [
        (imitations.moisesdb, "moisesdb_v0.1"),
        (imitations.medleydb, "Audio/Band_Tune"),
        (imitations.slakh, "train"),
        (imitations.slakh, "train/Track00001"),
        (imitations.dnr2, "tr"),
        (imitations.dnr3, "flac/multi/train/000000"),
        (imitations.librimix, "wav16k/min/train-100"),
        (imitations.mir1k, "Wavfile"),
    ],
)
def test_a_subfolder_is_read_from_inside(tmp_path, monkeypatch, write, folder):
    write(tmp_path)
    monkeypatch.chdir(tmp_path / folder)
    assert tracks(read(Path())) == {(None, DATASETS[write][1])}


@pytest.mark.parametrize(
    ("songs", "sources"),
    [
        (["A - B", "C - D"], ["vocals", "drums", "mixture"]),
        (["001", "002"], ["speech", "music", "sfx", "mixture"]),
        (["000001"], ["speech", "music", "sfx", "crowd"]),
        (["Clean", "Noisy"], ["vocals", "drums"]),
        (["Clean", "Noisy", "Third"], ["high", "low"]),
        (["s1", "s2", "noise"], ["high", "low"]),
        (["Riff"], ["clean", "noisy", "drums"]),
        (["Riff"], ["guitar/clean", "guitar/noisy", "drums"]),
        (["Talk"], ["clean", "noise"]),
    ],
)
def test_ordinary_folders_are_not_taken_for_a_published_dataset(tmp_path, songs, sources):
    assert read(tmp_path, [f"train/{a}/{b}.wav" for a in songs for b in sources]) is None


def test_other_metadata_of_the_same_name_is_not_taken_either(tmp_path):
    for name in ("data.json", "metadata.yaml", "A_METADATA.yaml"):
        (tmp_path / name).write_text("{}")
    imitations.sound(tmp_path / "vocals" / "a.wav")
    assert read(tmp_path) is None


@pytest.mark.parametrize("content", [b"", b'{"stems": [', b"[1]", b'{"stems": 3}', b"\xff\x00\xfe"])
@pytest.mark.parametrize("write", [imitations.moisesdb, imitations.medleydb, imitations.slakh])
def test_damaged_metadata_is_named(tmp_path, write, content):
    write(tmp_path)
    (path,) = [p for p in tmp_path.rglob("*") if p.suffix in (".json", ".yaml")]
    path.write_bytes(content)
    with pytest.raises(StemloomError, match=f"{path.name}: is damaged") as error:
        read(tmp_path)
    assert "\n" not in str(error.value)


def test_moisesdb_says_what_is_absent_unknown_unlisted_or_repeated(tmp_path):
    imitations.moisesdb(tmp_path, 0)
    imitations.moisesdb(tmp_path, 1)
    path = min(tmp_path.rglob("data.json"))
    data = json.loads(path.read_text())
    data["stems"][4]["stemName"] = "kazoo"
    data["stems"].append(data["stems"][0])
    path.write_text(json.dumps(data))
    reading = read(tmp_path)
    assert [(s.name, len(s.stems)) for s in reading.songs] == [
        ("AC_DC - Song", 5),
        ("AC_DC - Song - 2", 6),
    ]
    assert reasons(reading) == {"id4.wav": "no data.json lists them"}
    absent, unknown, repeated = reading.notes
    assert "kazoo/id4" in absent and unknown.endswith("kazoo.") and "Song - 2" in repeated


def test_medleydb_sorts_its_labels(tmp_path):
    labels = [["banjo", "female singer"], "tambourine", "kazoo", "Main System", "bassoon"]
    imitations.medleydb(tmp_path, labels=labels)
    reading = read(tmp_path)
    stems = reading.songs[0].stems
    assert [stem.source for stem in stems] == ["vocals", "other", "other", "other"]
    assert stems[1].names == ("tambourine", "percussion")
    assert "whole ensemble" in reasons(reading)["Band_Tune_STEM_04.wav"]
    assert "plain sums" in reasons(reading)["Band_Tune_MIX.wav"]
    assert "kazoo" in str(reading.notes) and "STEM_01" in str(reading.notes)


def test_medleydb_needs_its_metadata_somewhere(tmp_path):
    imitations.medleydb(tmp_path, "A_One")
    imitations.medleydb(tmp_path, "B_Two")
    first, second = sorted(tmp_path.rglob("*.yaml"))
    moved = first.rename(tmp_path / first.name)
    second.unlink()
    reading = read(tmp_path)
    assert tracks(reading) == {(None, "A - 1999")}
    assert "no _METADATA.yaml" in reasons(reading)["B_Two_STEM_01.wav"]
    moved.unlink()
    assert read(tmp_path) is None


def test_slakh_skips_omitted_songs_and_mixes_that_lost_a_stem(tmp_path):
    for number, split in enumerate(["train", "validation", "omitted"]):
        imitations.slakh(tmp_path, split, number)
    (tmp_path / "train/Track00000/stems/S00.flac").unlink()
    reading = read(tmp_path)
    assert [(s.split, bool(s.mixture)) for s in reading.songs] == [
        ("train", False),
        ("valid", True),
    ]
    assert reading.songs[1].stems[-1].names == ("Strings", "Some other")
    (absent,) = reading.notes
    assert absent.endswith(": train/Track00000/stems/S00.")


def test_one_variant_of_dnr_is_taken(tmp_path):
    names = ["speech", "music", "sfx", "sfx_fg", "sfx_bg"]
    clips = [f"{v}/{s}/000000" for v in ("deu", "multi") for s in ("train", "val", "test")]
    files = [f"{clip}/{name}.flac" for clip in clips for name in names]
    reading = read(tmp_path, [*files, "multi/test/000001/speech.flac"])
    assert tracks(reading) == {(split, "000000") for split in ("train", "valid", "test")}
    assert reading.notes == ["Of 2 variants of DnR, took multi."]
    assert "lack" in reading.left_out[tmp_path / "multi/test/000001/speech.flac"]


def test_one_variant_of_librimix_is_taken(tmp_path):
    files = [
        f"wav{rate}/{mode}/{split}/{kind}/{split}.wav"
        for rate in ("8k", "16k")
        for mode in ("max", "min")
        for split in ("train-100", "train-360", "dev", "test")
        for kind in ("s1", "s2", "noise", "mix_both")
    ]
    reading = read(tmp_path, [*files, "wav16k/min/dev/s1/alone.wav"])
    assert [song.split for song in reading.songs] == ["train", "train", "valid", "test"]
    assert reading.notes[0].endswith("took wav16k/min.")
    assert "absent" in reasons(reading)["alone.wav"]


@pytest.mark.parametrize(
    ("clean", "noisy", "split", "name"),
    [
        ("clean_testset_wav/p232_001", "noisy_testset_wav/p232_001", "test", "p232 - p232_001"),
        ("valid/Clean/a", "valid/Noisy/a", "valid", "a"),
        ("clean/train/a1", "noisy/train/a1_noisy", "train", "a1"),
        ("noisy_db/clean/ann/1", "noisy_db/noisy/ann/1", None, "ann - 1"),
        ("clean/train-clean-100/1", "noisy/train-clean-100/1", "train", "1"),
        ("clean/clean_fileid_7", "noisy/reader_08_snr3_fileid_7", None, "reader_08 - fileid_7"),
        ("test/talk/clean", "test/talk/noisy", "test", "talk"),
        ("7_clean", "7_noisy", None, "7"),
    ],
)
def test_pairs_are_found_however_they_are_filed(tmp_path, clean, noisy, split, name):
    (song,) = read(tmp_path, [f"{clean}.wav", f"{noisy}.wav"]).songs
    assert (song.split, song.name) == (split, name)
    assert song.stems[0].parts[0].path == tmp_path / f"{clean}.wav"
    assert song.mixture[0].path == tmp_path / f"{noisy}.wav"


def test_pairs_use_noise_files_and_leave_out_the_unpaired_and_the_ambiguous(tmp_path):
    names = ["clean/1", "noisy/1", "noise/1", "clean/2", "noisy/3"]
    names += ["clean/a_fileid_4", "clean/b_fileid_4", "noisy/c_fileid_4"]
    reading = read(tmp_path, [f"{name}.wav" for name in names])
    (song,) = reading.songs
    assert [part.path for part in song.stems[1].parts] == [tmp_path / "noise/1.wav"]
    assert len(reading.left_out) == 5 and not reading.notes
