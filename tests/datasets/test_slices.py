import json
import unicodedata

import pytest

from helpers import write_dataset
from stemloom.datasets.checks import slices_of
from stemloom.datasets.slices import read_slices
from stemloom.datasets.survey import Survey
from stemloom.steps.prepare import prepare
from stemloom.steps.version_data import version_data
from stemloom.store.dataset_files import open_files
from stemloom.store.origins import join_origins
from stemloom.tasks.networks import list_networks


def read(tmp_path, text, tracks, page="utf-8", header="track;genre"):
    (path := tmp_path / "genres.csv").write_bytes(f"{header}\n{text}".encode(page))
    notes = []
    return read_slices(path, tracks, notes.append), notes


@pytest.mark.parametrize(
    ("page", "track", "genre"),
    [
        ("cp1251", "Ночь, улица", "Джаз"),
        ("koi8_r", "Ночь", "Джаз"),
        ("cp866", "Ночь", "Джаз"),
        ("cp932", "夜のソナタ", "演歌"),
        ("gb18030", "茉莉花", "民乐"),
        ("cp950", "望春風", "民謠"),
        ("cp949", "아리랑", "민요"),
        ("cp1250", "Łąka", "Pieśń"),
        ("cp1252", "Song", "Variété"),
        ("cp1251", "Song", "Джаз"),
        ("cp932", "Song", "ジャズとロック"),
    ],
)
def test_the_code_page_is_found_and_named(tmp_path, page, track, genre):
    genres, (note,) = read(tmp_path, f"{track};{genre}\nB;Pop", [track, "B"], page)
    assert genres == {f"genre: {genre}": [track], "genre: Pop": ["B"]}
    assert f"{page} is assumed" in note


def test_respelt_names_are_keyed_as_the_dataset_has_them(tmp_path):
    tracks = [unicodedata.normalize("NFD", "Zoé - It's"), "a b", "A_B"]
    text = "ZOÉ\xa0\u2013  It\u2019s;Hip\xa0hop\na\u3000b;hip hop\nA_B.stem.mp4;Pop"
    genres = {"genre: Hip hop": tracks[:2], "genre: Pop": tracks[2:]}
    assert read(tmp_path, text, tracks) == (genres, [])


def test_rows_and_tracks_that_are_left_over_are_named(tmp_path):
    genres, (unknown, bare) = read(tmp_path, "A;Pop\nC;Pop\nA;Jazz", ["A", "B"])
    assert genres == {"genre: Pop": ["A"], "genre: Jazz": ["A"]}
    assert "'C' (line 3)" in unknown
    assert "no row for B" in bare


def test_every_column_gives_slices_unless_its_values_are_scattered(tmp_path):
    tracks = [f"t{n}" for n in range(12)]
    text = "\n".join(f't{n},{90 + n},"live; loud, old",CC0' for n in range(12))
    slices, (note,) = read(tmp_path, text, tracks, header="Track,BPM,Tags,License")
    assert slices == dict.fromkeys(["tag: live", "tag: loud", "tag: old", "licence: CC0"], tracks)
    assert note.endswith("left out: bpm.")


def test_joined_datasets_are_slices_and_tracks_of_one_name_keep_their_own_tags(tmp_path):
    roots = [write_dataset(tmp_path / name, seed) for name, seed in [("a", 0), ("b", 10)]]
    (roots[1] / "tracks.csv").write_text("track,genre\nArtist 3 - Song,Jazz")
    rules = {"z": ["high*"], "a": ["low*"]}  # in another order than the files
    with open_files(join_origins(list(map(str, roots)), rules)) as files:
        survey = Survey(files, None)
        slices, _ = slices_of(survey, survey.tracks)
    second = ["Artist 3 - Song (2)"]
    assert slices["valid"] == {
        "dataset: a": ["Artist 3 - Song"],
        "dataset: b": second,
        "genre: Jazz": second,
    }


def test_tags_do_not_train_a_network_again(tmp_path):
    root = write_dataset(tmp_path / "stems")
    settings = {"data": str(root), "version": json.loads(version_data(str(root)))["version"]}
    settings = json.dumps(settings | {"split": {}, "max_rates": [None], "code": ""})
    plain = prepare(settings)
    (root / "tracks.csv").write_text("track,genre\nArtist 3 - Song,Jazz")
    tagged = prepare(settings)
    assert tagged != plain
    assert (
        list_networks(tagged, [{"code": ""}], 0)[0]["key"]
        == list_networks(plain, [{"code": ""}], 0)[0]["key"]
    )
