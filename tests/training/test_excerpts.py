"""Each sample of these stems says which song, channel and position it comes from."""

import numpy as np
import pytest

from helpers import RATE, noise, prepared
from stemloom.audio.encode import write_wav
from stemloom.training.excerpts import NO_AUGMENTATION, Excerpts


@pytest.fixture(scope="module")
def draw(tmp_path_factory):
    root = tmp_path_factory.mktemp("ramps")
    for song, split in enumerate(["train", "train", "train", "valid", "test"], 1):
        ramp = (1000 * song + np.arange(1000))[:, None] * np.array([1, -1])
        ramp = ramp if split == "train" else noise(1000, 2, seed=song)
        write_wav(root / "data" / split / str(song) / "a.wav", ramp, RATE)
        write_wav(root / "data" / split / str(song) / "b.wav", ramp * (song != 3), RATE)
    data = prepared(root / "data", root / "cache")

    def examples(numbers=range(200), samples=100, seed=0, mono=False, **switches):
        augment = NO_AUGMENTATION.model_copy(update=switches)
        return Excerpts(data, "train", RATE, samples, augment, seed, mono=mono).batch(numbers)

    return examples


def starts(batch):
    """The first left sample of both sources, where both sound."""
    first = batch[:, :, 0, 0]
    return first[first.all(1)].T


def test_without_augmentation_examples_are_aligned_pieces_of_training_songs(draw):
    a, b = starts(draw())
    np.testing.assert_array_equal(a, b)
    assert set(a % 100) == {0}
    assert set(draw()[:, 0, 0, 0] // 1000) == {1, 2, 3}


def test_channel_swaps_are_per_source(draw):
    a, b = starts(draw(swap_channels=True))
    np.testing.assert_array_equal(abs(a), abs(b))
    assert 0.3 < np.mean(a != b) < 0.7


def test_gains_span_the_papers_range(draw):
    left = draw(random_gain=True)[:, 0, 0]
    gains = (left[:, 99] - left[:, 0]) / 99
    assert 0.249 < gains.min() < 0.3
    assert 1.2 < gains.max() < 1.251


def test_chunks_are_per_source_within_one_song(draw):
    a, b = starts(draw(random_chunks=True))
    np.testing.assert_array_equal(a // 1000, b // 1000)
    assert np.mean(a != b) > 0.9


def test_songs_are_mixed(draw):
    a, b = starts(draw(mix_songs=True))
    assert 0.5 < np.mean(a // 1000 != b // 1000) < 0.85


def test_silent_stems_can_be_skipped(draw):
    assert not draw(mix_songs=True)[:, 1, 0, 0].all()
    assert draw(mix_songs=True, skip_silent=True)[:, 1, 0, 0].all()


def test_a_silent_excerpt_is_drawn_again(draw):
    silent = [np.mean(draw(mix_songs=True, redraws=n)[:, 1, 0, 0] == 0) for n in (0, 1, 20)]
    assert silent == pytest.approx([1 / 3, 1 / 9, 0], abs=0.07)


def test_a_mono_example_is_either_channel_and_the_same_for_all_sources(draw):
    batch = draw(mono=True)
    a, b = starts(batch)
    assert batch.shape[2] == 1
    np.testing.assert_array_equal(a, b)
    assert 0.3 < np.mean(a > 0) < 0.7


def test_an_example_depends_on_its_number_and_seed_alone(draw):
    on = {"random_gain": True, "random_chunks": True}
    np.testing.assert_array_equal(draw(range(10), **on)[7], draw([7], **on)[0])
    assert not np.array_equal(draw([7], **on), draw([7], seed=1, **on))


def test_short_tracks_are_padded(draw):
    example = draw([0], samples=1500, random_chunks=True)[0, 0, 0]
    assert example[:1000].all()
    assert not example[1000:].any()
