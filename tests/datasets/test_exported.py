"""Datasets as people export them. Each is compared, sample by sample, with what was written."""

import shutil

import numpy as np
import pytest
import soundfile

from helpers import RATE, agreement, checked, noise, prepared, write_dataset
from stemloom import StemloomError
from stemloom.datasets.decoding import load_track
from stemloom.datasets.discovery import find_tracks

SOURCES, SONGS = ("bass", "drums", "vocals"), ("Alpha", "Beta Two", "Ça va")


def write(path, audio):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, audio, RATE)


def stems_of(song, sources=SOURCES):
    return dict(
        zip(sources, 0.05 * noise(len(sources), 4000, 2, seed=sum(song.encode())), strict=True)
    )


def export(root, pattern, songs=SONGS, sources=SOURCES):
    for song in songs:
        for number, (source, audio) in enumerate(stems_of(song, sources).items(), len(song)):
            names = {"song": song, "source": source, "Source": source.title(), "n": number}
            write(
                root
                / pattern.format(**names, short=song[:3].lower(), snake=song.replace(" ", "_")),
                audio,
            )
    return root


def assert_read(root, songs=SONGS, sources=SOURCES):
    notes = []
    tracks = find_tracks(root, note=notes.append)
    assert sorted(track.name.split(" - ")[-1] for track in tracks) == sorted(songs)
    for track in tracks:
        signals, _ = load_track(track, notes.append)
        true = stems_of(track.name.split(" - ")[-1], sources)
        assert track.sources == sorted(sources)
        assert agreement([*true.values()], [signals[name] for name in true]) > 60
        assert agreement(sum(true.values()), signals["mixture"]) > 60
    return notes


@pytest.mark.parametrize(
    "pattern",
    [
        "{song}/{song} - {Source}.wav",
        "{song}/{snake}_{source}.flac",
        "{song}/{Source} - {song}.wav",
        "{song}/{short}_{Source}.wav",
        "{song}/{n:02}_{Source}.wav",
        "{song}/{n} {song} {source}.wav",
        "{song}/{song}_{n:02}_{source}_v2.wav",
        "{song}/{song} ({Source}).wav",
        "{song}/Stems/{source}.wav",
        "{song}/{song}_STEMS/{source}.wav",
        "{song}/{source}/take{n}.wav",
        "export/{short}/{song}/{source}.wav",
        "{source}/{song}.wav",
        "audio/{Source}/{song}_{source}.wav",
        "{source}/train/{song}.wav",
        "Training/{source}/{song}.wav",
        "{song}_{source}.wav",
        "train/{song} - {Source}.wav",
    ],
)
def test_what_is_unambiguous_just_works(tmp_path, pattern):
    assert assert_read(export(tmp_path, pattern)) == []


@pytest.mark.parametrize(
    "songs", [("Test", "Piano", "Train - Dev"), ("s1", "s2", "test3"), ("Audio", "Master", "Stems")]
)
def test_songs_may_have_the_names_of_splits_and_instruments(tmp_path, songs):
    export(tmp_path, "{song}/{source}.wav", songs)
    assert [(t.split, t.name) for t in find_tracks(tmp_path)] == [
        ("train", s) for s in sorted(songs)
    ]


def test_folders_of_sources_in_another_language(tmp_path):
    songs, sources = [f"clip{n}" for n in range(4)], ("gesang", "klavier")
    assert_read(export(tmp_path, "{source}/{song}.wav", songs, sources), songs, sources)


@pytest.mark.parametrize(
    "names",
    [
        ("training", "validation", "testing"),
        ("tr", "cv", "tt"),
        ("01_train", "db-val", "test songs"),
        ("train-100", "dev", "test"),
        ("Train_Set", "val", "eval"),
    ],
)
def test_the_usual_names_of_splits(tmp_path, names):
    for name, song in zip(names, SONGS, strict=True):
        export(tmp_path / name, "{song}/{source}.wav", [song])
    found = {track.name: track.split for track in find_tracks(tmp_path)}
    assert found == dict(zip(SONGS, ["train", "valid", "test"], strict=True))


@pytest.mark.parametrize(
    "sides", [(".L", ".R"), ("_left", "_right"), (" (L)", " (R)"), ("L", "R"), ("/L", "/R")]
)
def test_left_and_right_halves_make_one_stereo_source(tmp_path, sides):
    for song in SONGS:
        for source, audio in stems_of(song).items():
            for side, channel in zip(sides, audio.T, strict=True):
                write(tmp_path / song / f"{source}{side}.wav", channel)
    assert assert_read(tmp_path) == []


@pytest.mark.parametrize(
    "place",
    [
        "{0}/mix.wav",
        "{0}/{0}_MIX.wav",
        "{0}/{0}.wav",
        "{0}/Full Mix.wav",
        "mixtures/{0}.wav",
        "{0}.wav",
    ],
)
def test_the_usual_names_of_mixtures(tmp_path, place):
    for song in SONGS:
        write(tmp_path / place.format(song), sum(stems_of(song).values()))
    assert assert_read(export(tmp_path, "{song}/{source}.wav")) == []
    assert all("mixture" in track.files for track in find_tracks(tmp_path))


@pytest.mark.parametrize("summed", [SOURCES, SOURCES[:2]])
def test_a_sum_of_other_files_is_no_source_whatever_its_name_and_gain(tmp_path, summed):
    for song in SONGS:
        write(tmp_path / song / "xyz.wav", 0.7 * sum(stems_of(song)[name] for name in summed))
    (note,) = assert_read(export(tmp_path, "{song}/{source}.wav"))
    assert "xyz.wav and 2 more: left out, as they are sums" in note


def test_stems_in_a_folder_of_any_name_below_their_mixes(tmp_path):
    for song in SONGS:
        bass, drums, vocals = stems_of(song).values()
        write(tmp_path / song / "mix.wav", bass + drums + vocals)
        write(tmp_path / song / "instrumental.wav", bass + drums)
    (note,) = assert_read(export(tmp_path, "{song}/Exports v2/{source}.wav"))
    assert "instrumental.wav" in note


def test_rules_settle_whether_folders_are_songs_or_sources(tmp_path):
    export(tmp_path, "{source}/{song}.wav", sources=("erhu", "pipa"))
    find_tracks(tmp_path, note=(notes := []).append)
    assert "If its folders are the sources" in notes[0]
    (tmp_path / "sources.yaml").write_text("erhu: [erhu]\npipa: [pipa]")
    assert assert_read(tmp_path, sources=("erhu", "pipa")) == []


def test_a_sum_that_equals_its_one_sounding_part_is_known_from_other_songs(tmp_path):
    for song, gain in zip(SONGS, (0, 1, 1), strict=True):
        stems = stems_of(song)
        stems["bass"] *= gain
        for name, audio in (stems | {"rhythm": stems["bass"] + stems["drums"]}).items():
            write(tmp_path / song / f"{name}.wav", audio)
    assert [track.sources for track in find_tracks(tmp_path)] == [list(SOURCES)] * 3


def test_every_audio_file_is_used_or_named(tmp_path):
    root = write_dataset(tmp_path / "data")
    strays = [
        "intro.wav",
        "extra/Song/low.wav",
        "train/promo.wav",
        "train/Artist 0 - Song/raw/di.wav",
    ]
    for name in [*strays, "test/Only/mixture.wav"]:
        write(root / name, noise(100) / 9)
    (root / "train" / "more.zip").touch()
    problems = checked(root)[1]
    assert {(problem.level, problem.kind) for problem in problems} == {("warning", "left_out")}
    named = {file for problem in problems for file in problem.files}
    assert named == {str(root / n) for n in [*strays, "test/Only/mixture.wav", "train/more.zip"]}


@pytest.mark.parametrize(
    "other",
    [
        ("bass", "drums", "vox"),
        ("vocals", "accompaniment"),
        ("bass", "drums", "vocals", "vocals 2"),
    ],
)
def test_names_that_may_mean_one_source_are_not_guessed_at(tmp_path, other):
    export(tmp_path, "{song}/{source}.wav")
    export(tmp_path, "{song}/{source}.wav", ["Fourth", "Fifth"], other)
    with pytest.raises(StemloomError, match="may be the same source"):
        find_tracks(tmp_path)


def test_a_stem_that_ends_early_is_padded_unless_it_seems_cut_off(tmp_path):
    bass = stems_of("Alpha")["bass"]
    export(tmp_path, "{song}/{source}.wav")
    for ending in (bass[:3000], np.pad(bass[:900], [(0, 100), (0, 0)])):
        write(tmp_path / "Alpha/bass.wav", ending)
        signals, _ = load_track(find_tracks(tmp_path)[0], (notes := []).append)
        assert agreement(np.pad(ending, [(0, 4000 - len(ending)), (0, 0)]), signals["bass"]) > 60
        assert "padded with silence" in notes[0]
    write(tmp_path / "Alpha/bass.wav", bass[:1000])
    with pytest.raises(StemloomError, match="stops in the middle of its sound"):
        load_track(find_tracks(tmp_path)[0], print)


def test_a_zip_is_the_dataset_that_it_holds(tmp_path):
    root = write_dataset(tmp_path / "data")
    packed = shutil.make_archive(tmp_path / "stems", "zip", tmp_path, "data")
    assert prepared(packed, tmp_path / "a").manifest == prepared(root, tmp_path / "b").manifest
    with pytest.raises(StemloomError, match="unpack it first"):
        checked(shutil.make_archive(tmp_path / "stems", "gztar", root))
