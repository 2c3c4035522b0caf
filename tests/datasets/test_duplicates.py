from functools import cache

import av
import numpy as np
import pytest

from helpers import band_stems
from media import encode, tones
from stemloom.datasets.duplicates import Sketched, repeats, sketch
from stemloom.simulation import demo

RATE = 8000


def noise(seed, seconds=2):
    return list(band_stems(seed, round(seconds * RATE)).values())


def sines(seed, hiss=0.005):
    rng, time = np.random.default_rng(seed), np.arange(2 * RATE)[:, None] / RATE
    return [
        sum(0.02 * np.sin(rng.uniform(500, 19000) * time + rng.uniform(0, 6, 2)) for _ in range(6))
        + hiss * rng.standard_normal((len(time), 2))
        for _ in range(2)
    ]


@cache
def song(seed):
    return list(demo.synthesise_song(seed).values())


def shifts(held_out, other, rate=RATE, pooled=False):
    one = Sketched("one", "test", sketch(held_out, rate))
    return [r.shift for r in repeats([one, Sketched("two", "train", sketch(other, rate), pooled)])]


def coded(stem, rate, path):
    with av.open(str(encode(path, stem.astype("f"), rate, "aac"))) as file:
        return np.concatenate([frame.to_ndarray().T for frame in file.decode(audio=0)])


KINDS = {
    "noise": lambda: (noise(0, 1), RATE),
    "sines": lambda: (sines(0), RATE),
    "pure sines": lambda: (sines(0, hiss=0), RATE),
    "tones": lambda: ([tones(2, RATE), 0 * tones(2, RATE)], RATE),
    "song": lambda: (song(0), demo.RATE),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_changed_copy_is_found(kind, tmp_path):
    stems, rate = KINDS[kind]()
    assert shifts(stems, stems, rate) == [0]
    for change in (
        lambda stem: -0.1 * stem[:, ::-1],
        lambda stem: stem.mean(1, keepdims=True),
        lambda stem: stem[1237:],
        lambda stem: np.pad(stem, ((3 * rate + 3, 0), (0, 0))),
        lambda stem: coded(stem, rate, tmp_path / "stem.m4a"),
    ):
        assert len(shifts([change(stem) for stem in stems], stems, rate)) == 1


def test_an_excerpt_is_found_with_its_place():
    whole = list(np.random.default_rng(1).standard_normal((2, 240 * RATE, 1), "f"))
    excerpt = [stem[100 * RATE + 3 : 107 * RATE] for stem in whole]
    assert shifts(excerpt, whole) == [pytest.approx(-100, abs=0.01)]
    assert shifts(whole, excerpt) == [pytest.approx(100, abs=0.01)]


def test_sources_may_be_grouped_differently():
    bass, drums, other, vocals = song(0)
    assert shifts([bass, drums, other + 0.3 * vocals, 0 * vocals], song(0), demo.RATE) == [0]
    assert shifts([bass, drums, *song(1)[2:]], song(0), demo.RATE) == []


def test_one_shared_stem_counts_only_from_a_pool():
    (shared, ours), (_, theirs) = noise(0), noise(1)
    assert shifts([100 * shared, ours], [100 * shared, theirs]) == []
    assert shifts([shared, ours], [shared, 0 * ours]) == []
    assert shifts([shared, ours], [shared, 0 * ours], pooled=True) == [0]
    assert shifts([shared, ours], [0 * ours, theirs], pooled=True) == []


@pytest.mark.parametrize("samples", [0, 1, 100, RATE])
def test_silence_repeats_nothing(samples):
    silent = [np.zeros((samples, 2))] * 2
    assert shifts(silent, silent) == []
    assert shifts([stem[:samples] for stem in noise(0)], noise(1)) == []


def test_steady_tones_of_nearly_one_pitch_differ():
    time = np.arange(RATE)[:, None] / RATE
    low, high = (
        [np.sin(2 * np.pi * pitch * time) * np.hanning(RATE)[:, None]] for pitch in (440, 441)
    )
    assert shifts(low, low) == [0]
    assert shifts(low, high) == []


def test_only_the_copies_are_found_among_many_tracks():
    sketches = [sketch(make(seed), RATE) for seed in range(45) for make in (noise, sines)]
    splits = ["train", "valid", "test"] * 30
    tracks = [Sketched(str(n), splits[n], text) for n, text in enumerate(sketches)]
    tracks += [Sketched(f"copy {n}", "test", sketches[n]) for n in range(3)]
    found = [(one.name, other.name) for one, other, _ in repeats(tracks)]
    assert found == [("copy 0", "0"), ("copy 1", "1")]
