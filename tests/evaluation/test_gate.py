import pytest

from stemloom.evaluation.gate import GateSettings, judge

CHAMPION = {"a": {"bass": 1.0, "vocals": 5.0}, "b": {"bass": 9.0, "vocals": None}}


@pytest.mark.parametrize(
    ("a", "b", "passed", "reason"),
    [
        ((1.2, 5.3), (9.4, None), True, "+0.30 dB, which meets"),
        ((0.9, 5.6), (8.7, 2.0), True, "No source falls"),
        ((1.0, 5.0), (9.0, None), False, "+0.00 dB, which misses"),
        ((0.7, 9.0), (8.7, None), False, "bass falls by 0.30 dB"),
        ((5.0, 9.0), (None, None), False, "bass has no score on 'b'"),
    ],
)
def test_the_rule(a, b, passed, reason):
    challenger = {t: dict(zip(("bass", "vocals"), s, strict=True)) for t, s in [("a", a), ("b", b)]}
    verdict = judge(challenger, CHAMPION, GateSettings(min_gain=0.05, max_drop=0.25))
    assert verdict.passed == passed
    assert reason in " ".join(verdict.reasons)
