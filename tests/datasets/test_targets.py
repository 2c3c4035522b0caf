import numpy as np
import pytest

from stemloom.datasets.targets import pick_stems, separated_sources
from stemloom.support.errors import UsageError

FOUR = ["bass", "drums", "other", "vocals"]


@pytest.mark.parametrize(
    ("sources", "target", "expected"),
    [
        (FOUR, None, FOUR),
        (FOUR, "auto", ["accompaniment", "vocals"]),
        (FOUR, "drums", ["drums", "no_drums"]),
        (["a", "b"], "auto", ["a", "b"]),
        (["accompaniment", "crowd", "vocals"], "auto", ["accompaniment_all", "vocals"]),
    ],
)
def test_the_sources_of_the_model(sources, target, expected):
    assert separated_sources(sources, target) == expected


@pytest.mark.parametrize(("target", "message"), [("drum", "'drums'"), ("auto", "choose one of")])
def test_a_target_must_be_known(target, message):
    with pytest.raises(UsageError, match=message):
        separated_sources(FOUR[:3], target)


def test_the_rest_is_the_sum_of_the_other_stems():
    stems = {name: np.full((1, 1), 10**i) for i, name in enumerate(FOUR)}
    assert [stem[:].item() for stem in pick_stems(stems, ["drums", "no_drums"])] == [10, 1101]
