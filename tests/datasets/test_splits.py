import pytest

from stemloom import StemloomError
from stemloom.datasets.splits import SplitSettings, artist, assign_splits, musdb_validation_tracks
from stemloom.datasets.tracks import Track


def split(names, seed=0, **given):
    tracks = [Track(name, "train", {}) for name in names]
    tracks += [Track(name, folder, {}) for folder, name in given.items()]
    tracks, _ = assign_splits(tracks, SplitSettings(seed=seed))
    return {s: {t.name for t in tracks if t.split == s} for s in ("train", "valid", "test")}


def test_a_valid_folder_wins_over_musdbs_list():
    assert split(musdb_validation_tracks(), valid="v", test="t")["valid"] == {"v"}


def test_musdb18_uses_musdbs_list():
    listed = musdb_validation_tracks()
    assert len(listed) == 14
    assert split([*listed, *(f"Band {n} - Song" for n in range(86))], test="t")["valid"] == listed


@pytest.mark.parametrize("seed", range(5))
def test_drawn_splits_keep_artists_apart(seed):
    names = [f"{n:03d} - Band {n % 13} - Song" for n in range(60)]
    splits = split(names, seed)
    artists = [{artist(name) for name in chosen} for chosen in splits.values()]
    assert sum(map(len, artists)) == 13
    assert 4 <= len(splits["valid"]) <= 12
    assert 4 <= len(splits["test"]) <= 12
    assert splits == split(names[::-1], seed)
    assert splits != split(names, seed + 5)


def test_one_artist_is_split_by_track():
    assert [len(s) for s in split(["A - 1", "A - 2", "A - 3"]).values()] == [1, 1, 1]


def test_too_few_tracks():
    with pytest.raises(StemloomError, match="Add more tracks"):
        split(["A - 1", "B - 2"])
