import numpy as np
import pytest
import scipy.stats

from helpers import noise
from stemloom.evaluation.gate import GateSettings, Verdict, hold_to_limits, judge
from stemloom.evaluation.paired import Gain, Paired

NAN = float("nan")


def frames(**sources):
    """Each source has a row of frames, or one score, for each track."""
    count = len(next(iter(sources.values())))
    return {
        str(t): {s: np.atleast_1d(x[t]) * 1.0 for s, x in sources.items()} for t in range(count)
    }


def decide(gains, slices=None, **settings):
    paired = Paired(frames(vocals=0 * np.array(gains)), frames(vocals=gains), ["vocals"])
    verdict = judge(paired, slices or {}, GateSettings(**settings))
    return verdict.passed, " ".join(verdict.reasons)


def test_the_interval_is_that_of_scipys_paired_test():
    old, new = noise(2, 14).astype(float)
    gain = Paired(frames(a=old), frames(a=new), ["a"]).gain()
    assert gain.interval == pytest.approx(
        tuple(scipy.stats.ttest_rel(new, old).confidence_interval())
    )


@pytest.mark.parametrize(("size", "spread"), [(0.1, 0.4), (0.3, 0.5), (1, 1.5)])
def test_the_tracks_that_would_do_find_the_gain_four_times_in_five(size, spread):
    needed = Gain(size + spread * np.array([-1.0, 0, 1])).tracks_needed
    drawn = size + spread * noise(2000, needed)
    found = np.mean([Gain(each).outcome(0) == "better" for each in drawn])
    assert found == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize(
    ("gains", "passed", "reason"),
    [
        ([0.4, 0.6] * 7, True, "+0.50 dB [+0.44, +0.56] on 14 tracks"),
        ([0.1, 0.11, 0.12], False, "too few tracks to tell which model is better: about 6 would"),
        ([0.9, -0.3, 0.3], False, "too few tracks"),
        ([4, 5, 4.5], True, "meets the minimum"),
        ([9], False, "[no interval] on 1 track"),
        ([0.01, 0.02] * 7, False, "misses the minimum"),
        ([0] * 14, False, "misses the minimum"),
        ([-1, -1.2] * 7, False, "vocals falls by 1.10 dB"),
    ],
)
def test_the_interval_decides(gains, passed, reason):
    verdict, said = decide(gains)
    assert verdict == passed
    assert reason in said


def test_few_equal_models_pass_and_most_better_ones():
    drawn = 0.3 * np.random.default_rng(0).standard_t(4, (600, 14))  # with long tails
    assert np.mean([decide(each)[0] for each in drawn]) < 0.05
    assert np.mean([decide(each + 0.5)[0] for each in drawn]) > 0.8
    assert np.mean([decide(each[:3], rule="mean")[0] for each in drawn]) > 0.3


def test_a_minimum_of_zero_or_less():
    assert not decide([0] * 14, min_gain=0)[0]
    assert decide([0.01, 0.02] * 7, min_gain=0)[0]
    assert decide([-0.1], min_gain=-0.2)[0]
    assert not decide([-0.2], min_gain=-0.1)[0]


def test_a_clear_loss_on_a_slice_refuses_and_a_doubtful_one_is_said():
    gains = [2] * 20 + [-1, -1.2, -1.1, -0.9]
    passed, said = decide(gains, {"genre: jazz": ["20", "21", "22", "23"]})
    assert not passed
    assert said.startswith("It clearly loses on 'genre: jazz': -1.05 dB")
    passed, said = decide(gains, {"tag: live": ["20"]})
    assert passed
    assert "may lose on 'tag: live'" in said


def test_only_the_sources_that_count_are_judged():
    old = frames(drums=np.zeros(8), accompaniment=np.zeros(8))
    new = frames(drums=np.full(8, -3), accompaniment=np.ones(8))
    assert judge(Paired(old, new, ["accompaniment"]), {}, GateSettings()).passed
    assert not judge(Paired(old, new, ["accompaniment", "drums"]), {}, GateSettings()).passed


def test_silence_never_wins():
    honest = np.tile([-10, -10, -10, 5, 5], (8, 1))
    silent = np.where(honest < 0, NAN, honest)
    same = Paired(frames(a=honest), frames(a=silent), ["a"])
    assert (same.gain().mean, same.gain().tracks) == (0, 8)
    ahead = Paired(frames(a=honest), frames(a=silent + 1), ["a"])
    assert ahead.gain().outcome() == "silent"
    assert "silent in frames" in judge(ahead, {}, GateSettings()).faults[0]
    assert judge(Paired(frames(a=silent), frames(a=honest + 1), ["a"]), {}, GateSettings()).passed


@pytest.mark.parametrize(
    ("bass", "vocals", "passed", "reason"),
    [
        ((1.2, 9.4), (5.3, NAN), True, "+0.30 dB, which meets"),
        ((0.9, 8.7), (5.6, 2.0), True, "+0.20 dB, which meets"),
        ((1.0, 9.0), (5.0, NAN), False, "+0.00 dB, which misses"),
        ((0.7, 8.7), (9.0, NAN), False, "bass falls by 0.30 dB"),
        ((5.0, NAN), (9.0, NAN), False, "bass has no score on '1'"),
    ],
)
def test_the_rule_of_the_mean(bass, vocals, passed, reason):
    champion = frames(bass=(1, 9), vocals=(5, NAN))
    paired = Paired(champion, frames(bass=bass, vocals=vocals), ["bass", "vocals"])
    verdict = judge(paired, {}, GateSettings(rule="mean"))
    assert verdict.passed == passed
    assert reason in " ".join(verdict.reasons)


@pytest.mark.parametrize(("speed", "size", "faults"), [(20, 5, 0), (5, 5, 1), (5, 20, 2)])
def test_limits(speed, size, faults):
    verdict = Verdict()
    hold_to_limits(verdict, speed, size, GateSettings(min_speed=10, max_megabytes=10))
    assert (len(verdict.faults), len(verdict.reasons)) == (faults, 2)
