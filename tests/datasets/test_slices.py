import unicodedata

import pytest
from stemloom.datasets.genres import read_genres


def read(tmp_path, text, tracks, page="utf-8"):
    (path := tmp_path / "genres.csv").write_bytes(f"track;genre\n{text}".encode(page))
    notes = []
    return read_genres(path, tracks, notes.append), notes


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
    assert genres == {track: genre, "B": "Pop"}
    assert f"{page} is assumed" in note


def test_respelt_names_are_keyed_as_the_dataset_has_them(tmp_path):
    tracks = [unicodedata.normalize("NFD", "Zoé - It's"), "a b", "A_B"]
    text = "ZOÉ\xa0\u2013  It\u2019s;Hip\xa0hop\na\u3000b;hip hop\nA_B.stem.mp4;Pop"
    genres = dict(zip(tracks, ["Hip hop", "Hip hop", "Pop"], strict=True))
    assert read(tmp_path, text, tracks) == (genres, [])


def test_rows_and_tracks_that_are_left_over_are_named(tmp_path):
    genres, (unknown, second, bare) = read(tmp_path, "A;Pop\nC;Pop\nA;Jazz", ["A", "B"])
    assert genres == {"A": "Pop"}
    assert "'C' (line 3)" in unknown
    assert "'A' (line 4)" in second
    assert "no genre for B" in bare
