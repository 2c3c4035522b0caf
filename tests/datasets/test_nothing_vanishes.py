"""Whatever lies in a dataset is used or named, and a guess is said."""

import json
import os
import struct
import tempfile
import zipfile
import zlib
from pathlib import Path

import pytest
from hypothesis import configuration, given, settings
from hypothesis import strategies as st

from helpers import band_stems, checked, write_dataset, write_track
from stemloom import StemloomError
from stemloom.datasets.discovery import Dataset, find_tracks
from stemloom.datasets.file_facts import FileFacts
from stemloom.datasets.files import DatasetFiles
from stemloom.datasets.zip_names import decode_names

FOUR = ["bass", "drums", "other", "vocals"]


def read(root, names=(), rules=None):
    """Empty files are enough to find the tracks."""
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    return Dataset(root, rules, FileFacts(DatasetFiles(root), None))


def said(dataset):
    return " ".join(f"{problem.level}: {problem.text}" for problem in dataset.problems)


@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        ("test/Away", lambda path: path.symlink_to("../../drive/Away"), "leads nowhere"),
        ("test/Itself", lambda path: path.symlink_to(path.name), "leads nowhere"),
        ("sources.yaml", lambda path: path.symlink_to("away.yaml"), "leads nowhere"),
        ("train/Artist 0 - Song/low.wav", lambda path: path.symlink_to("x"), "leads nowhere"),
        ("train/Artist 0 - Song/low.wav", os.mkfifo, "is a pipe"),
    ],
)
def test_what_is_no_file_or_folder_is_an_error(tmp_path, name, make, cause):
    (write_dataset(tmp_path) / name).unlink(missing_ok=True)
    make(tmp_path / name)
    (error,) = checked(tmp_path)[1]
    assert (error.level, error.files) == ("error", (str(tmp_path / name),))
    with pytest.raises(StemloomError, match=cause):
        find_tracks(tmp_path)


def test_a_folder_that_cannot_be_listed_is_an_error(tmp_path, monkeypatch):
    def scandir(path, real=os.scandir):
        if path == tmp_path / "test":
            raise PermissionError(13, "Permission denied")
        return real(path)

    write_dataset(tmp_path)
    monkeypatch.setattr(os, "scandir", scandir)
    assert f"error: {tmp_path}/test: cannot be read (Permission denied)" in said(read(tmp_path))


def test_what_holds_no_stem_in_use_is_only_a_warning(tmp_path):
    root = write_dataset(tmp_path / "data")
    write_track(root / "train" / "...Ready", band_stems(9))
    (root / "cover.jpg").symlink_to("away.jpg")
    (root / "up").symlink_to("..")
    os.mkfifo(root / "pipe")
    found = {(p.level, Path(file).name) for p in read(root).problems for file in p.files}
    assert found == {("warning", name) for name in ("...Ready", "cover.jpg", "up", "pipe")}


@pytest.mark.parametrize(
    ("pattern", "taken", "words"),
    [
        ("*[Lead]*", ["5 [Lead] a"], "read as text"),
        ("*[2]*", ["Gtr [2]"], "read as text"),
        ("*[Choir]*", [], "read as text"),
        ("[Bald]*", ["Bass 2"], "any one of their letters"),
        ("*[[]Lead]*", ["5 [Lead] a"], None),
        ("5 [Lead] a", ["5 [Lead] a"], None),
        ("[Bb]ass [0-9]", ["Bass 2"], None),
    ],
)
def test_brackets_are_never_misread_without_a_word(tmp_path, pattern, taken, words):
    names = [f"Song/{name}.wav" for name in ("Kick", "Bass 2", "Gtr [2]", "5 [Lead] a")]
    found = read(tmp_path, names, {"one": [pattern], "other": ["*"]})
    assert [part.path.stem for part in found.tracks[0].parts.get("one", ())] == taken
    assert words in said(found) if words else not found.problems


@pytest.mark.parametrize("form", ["{source}/{song}", "{song} - {source}", "{song}/{source}"])
@pytest.mark.parametrize("respell", [str.lower, lambda name: name.replace(" ", "_")])
def test_a_song_may_be_spelt_in_two_ways(tmp_path, form, respell):
    songs = ["My One", "My Three", "My Two"]
    names = [
        form.format(song=respell(song) if source == "vocals" else song, source=source) + ".wav"
        for song in songs
        for source in FOUR
    ]
    found = read(tmp_path, names)
    assert [(track.name, track.sources) for track in found.tracks] == [(s, FOUR) for s in songs]
    assert "taken for one song" in said(found)


def test_two_whole_songs_stay_two_whatever_their_case(tmp_path):
    found = read(tmp_path, [f"{source}/{song}.wav" for song in ("One", "one") for source in FOUR])
    assert ([track.name for track in found.tracks], found.problems) == (["One", "one"], [])


@pytest.mark.parametrize("name", ["sources.yaml.txt", "Source.yml", "sources (1).yaml", "sources"])
def test_a_misnamed_sources_file_is_named(tmp_path, name):
    found = read(tmp_path, [name, "sources.dvc", "songs.txt", *(f"A/{s}.wav" for s in FOUR)])
    (problem,) = found.problems
    assert problem.files == (str(tmp_path / name),)
    assert "rename it to sources.yaml" in problem.cause


def entry(name, page):
    class Unmarked(zipfile.ZipInfo):
        def _encodeFilenameFlags(self):
            return self.filename.encode(page), self.flag_bits

    return Unmarked(name)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp437", "Beyoncé Flöte"),
        ("cp850", "Violão Canção"),
        ("cp866", "Вокал бас гитара"),  # noqa: RUF001
        ("cp932", "ボーカル ドラム 表"),
        ("gbk", "人声 鼓 贝斯"),
        ("cp949", "보컬 드럼"),
        ("cp950", "人聲 鼓 貝斯"),
    ],
)
def test_the_code_page_of_a_zip_is_told_from_its_names(tmp_path, page, names):
    names = [f"song/{name}.wav" for name in names.split()]
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in names:
            archive.writestr(entry(name, page), "")
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        assert decode_names(archive) == page
        assert archive.namelist() == names


def test_a_zip_takes_its_page_from_its_rules_or_its_unicode_names_and_says_so(tmp_path):
    marked = entry("song/Я.wav", "cp866")
    field = b"\1" + struct.pack("<I", zlib.crc32(b"song/\x9f.wav")) + "song/Я.wav".encode()
    marked.extra = struct.pack("<HH", 0x7075, len(field)) + field
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(entry("song/φωνή.wav", "cp737"), "")
        archive.writestr(marked, "")
        archive.writestr("sources.yaml", 'vocals: ["φωνή"]\nother: ["*"]')
    notes = []
    (track,) = find_tracks(tmp_path / "a.zip", note=notes.append)
    assert {s: path.stem for s, path in track.files.items()} == {"vocals": "φωνή", "other": "Я"}
    assert "the code page cp737 is assumed" in notes[0]


def test_the_check_shows_where_files_and_tracks_went(command, tmp_path):
    for number in range(14):
        stems = band_stems(number, 800, names=["Kick", "Gtr", "Voice"])
        write_track(tmp_path / "data" / f"Song {number:02}", stems)
    (tmp_path / "data/sources.yaml").write_text('drums: [kick]\nother: [gtr, "*"]')
    facts = json.loads(command("data", "check", "data", "--json").out)
    assert facts["source_files"]["other"] == {"Gtr.wav": 14, "Voice.wav": 14}
    assert facts["catch_all_files"] == {"other": {"Voice.wav": 14}}
    assert [len(names) for names in facts["split_tracks"].values()] == [8, 1, 5]
    lines = command("data", "check", "data").out.splitlines()
    assert "  drums: Kick.wav (14)" in lines
    assert "  other, by a catch-all: Voice.wav (14)" in lines
    assert f"  train: {', '.join(facts['split_tracks']['train'][:8])}" in lines
    assert f"  test: {', '.join(facts['split_tracks']['test'])}" in lines


FOLDERS = "train Test valid dev Song song A_-_B Stems vocals Drums mixtures clean noisy s1 noise .x"
FILES = "vocals Vocals drums bass mix mixture Song song Song_vocals a.L a.R take1 p1_1 [x] .y"
FOLDER = st.lists(st.sampled_from(FOLDERS.split()), max_size=3)
FILE = st.tuples(st.sampled_from(FILES.split()), st.sampled_from([".wav", ".wav", ".FLAC"]))
KIND = st.sampled_from([Path.touch] * 8 + [os.mkfifo, lambda path: path.symlink_to("away")])
TREES = st.lists(st.tuples(FOLDER, st.lists(st.tuples(FILE, KIND), max_size=4)), max_size=6)
RULES = [None, {"a": ["*voc*"], "b": ["*"]}, {"ignore": ["*[x]*"], "a": ["bass"], "b": ["drums"]}]


def test_every_audio_file_of_any_tree_is_used_or_named(tmp_path):
    @settings(derandomize=True, database=None, deadline=None, max_examples=300)
    @given(TREES, st.sampled_from(RULES))
    def check(tree, rules):
        root = Path(tempfile.mkdtemp(dir=tmp_path))
        files = {
            root.joinpath(*folder, "".join(name)): make
            for folder, inside in tree
            for name, make in inside
        }
        for path, make in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            make(path)
        found = read(root, rules=rules)
        used = {path for track in found.tracks for path in track.paths}
        problems = [p for p in found.problems if p.kind in ("left_out", "unreadable")]
        named = {Path(file) for problem in problems for file in problem.files}
        for path, make in files.items():
            hidden = [folder for folder in path.parents if folder.name == ".x"]
            assert (path in used and make is Path.touch) or named & {path, path.parent, *hidden}

    configuration.set_hypothesis_home_dir(tmp_path / "hypothesis")
    check()
