import pytest

from stemloom import StemloomError
from stemloom.datasets.splits import SplitSettings, artist, assign_splits, musdb_validation_tracks
from stemloom.datasets.tracks import Track


def split(names, seed=0, recorded=None, draw="stable", **given):
    tracks = [Track(name, "train", {}) for name in names]
    tracks += [Track(name, folder, {}) for folder, name in given.items()]
    tracks, _ = assign_splits(tracks, SplitSettings(seed=seed, draw=draw), recorded)
    return {s: {t.name for t in tracks if t.split == s} for s in ("train", "valid", "test")}


def test_a_valid_folder_wins_over_musdbs_list():
    assert split(musdb_validation_tracks(), valid="v", test="t")["valid"] == {"v"}


def test_musdb18_uses_musdbs_list():
    listed = musdb_validation_tracks()
    assert len(listed) == 14
    assert split([*listed, *(f"Band {n} - Song" for n in range(86))], test="t")["valid"] == listed


@pytest.mark.parametrize("draw", ["stable", "exact"])
@pytest.mark.parametrize("seed", range(5))
def test_drawn_splits_keep_artists_apart(seed, draw):
    names = [f"{n:03d} - Band {n % 13} - Song" for n in range(60)]
    splits = split(names, seed, draw=draw)
    artists = [{artist(name) for name in chosen} for chosen in splits.values()]
    assert sum(map(len, artists)) == 13
    assert all(splits.values())
    if draw == "exact":
        assert 4 <= len(splits["valid"]) <= 12
        assert 4 <= len(splits["test"]) <= 12
    assert splits == split(names[::-1], seed, draw=draw)
    assert splits != split(names, seed + 5, draw=draw)


def places(splits):
    return {name: own for own, names in splits.items() for name in names}


def songs(count, first=0):
    return [f"Band {n} - Song" for n in range(first, first + count)]


def test_the_stable_draw_takes_its_fraction_and_moves_no_song():
    whole = split(songs(2000))
    assert len(whole["test"]) == pytest.approx(300, abs=45)
    assert len(whole["valid"]) == pytest.approx(0.15 * 1700, abs=45)
    for first in range(0, 1900, 100):
        assert places(split(songs(60, first))).items() <= places(whole).items()


@pytest.mark.parametrize("count", [3, 5, 26])
@pytest.mark.parametrize("draw", ["stable", "exact"])
def test_recorded_songs_stay_however_few_they_are(count, draw):
    for seed in range(100):
        before = places(split(songs(count), seed, draw=draw))
        after = places(split([*songs(count + 2), "Band 0 - Other"], seed, before))
        assert before.items() <= after.items()
        assert after["Band 0 - Other"] == before["Band 0 - Song"]


def test_a_split_that_has_lost_its_songs_takes_a_new_one_before_a_learnt_one():
    recorded = dict.fromkeys(songs(8), "train") | {"Tested - Song": "test"}
    for seed in range(20):
        assert split([*recorded, "New 1 - A"], seed, recorded | {}, test="t")["valid"] == {
            "New 1 - A"
        }


def test_the_exact_draw_is_that_of_earlier_releases():
    splits = split(songs(26), draw="exact")
    numbers = {s: sorted(int(name.split()[1]) for name in splits[s]) for s in ("valid", "test")}
    assert numbers == {"valid": [12, 16, 18], "test": [2, 7, 17, 21]}


def test_one_artist_is_split_by_track():
    assert [len(s) for s in split(["A - 1", "A - 2", "A - 3"]).values()] == [1, 1, 1]


def test_too_few_tracks():
    with pytest.raises(StemloomError, match="Add more tracks"):
        split(["A - 1", "B - 2"])
