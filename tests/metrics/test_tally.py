"""Scores of stems that come in pieces, against those of whole arrays."""

from itertools import pairwise

import numpy as np
import pytest

from helpers import noise
from stemloom import bss_eval
from stemloom.metrics.tally import Tally

WINDOW = 1700


def tallied(references, mixture, estimates, cuts, window=WINDOW):
    tally = Tally(len(references), len(mixture), window, lead=1, in_full=True)
    truth = np.concatenate([references, mixture[None]])
    for part in map(slice, *zip(*pairwise([0, *cuts, len(mixture)]), strict=True)):
        tally.add_truth(truth[:, part])
        tally.add("full", estimates[:, part])
        tally.add("brief", estimates[:, part], in_full=False)
    return tally.scores()[0]


@pytest.mark.parametrize(
    ("cuts", "window"), [([], WINDOW), ([1, 2, 1700, 1701, 9000, 9100], WINDOW), ([5000], 300)]
)
def test_any_pieces_give_the_scores_of_both_problems(monkeypatch, cuts, window):
    monkeypatch.setattr("stemloom.metrics.tally._HELD_BYTES", 50_001)  # the rest is on the disk
    references = noise(3, 12_000, 1)
    mixture = references.sum(0) + 0.01 * noise(12_000, 1, seed=1)
    estimates = 0.7 * references + 0.2 * np.roll(references, (1, 40), (0, 1))
    estimates += 0.05 * noise(3, 12_000, 1, seed=2)
    scores = tallied(references, mixture, estimates, cuts, window)
    sources = np.swapaxes(bss_eval(references, estimates, window, window), 0, 1)
    true = np.stack([references[1], references[0] + references[2]])
    given = np.stack([estimates[1], mixture - estimates[1]])
    lead, rest = np.swapaxes(bss_eval(true, given, window, window), 0, 1)
    np.testing.assert_allclose(scores["full"], [sources[0], lead, sources[2], rest], atol=1e-4)
    np.testing.assert_array_equal(scores["brief"][:, 0], scores["full"][:, 0])
    assert np.isnan(scores["brief"][:, 1:]).all()


@pytest.mark.parametrize(("level", "sar"), [(1e-2, 40), (1e-5, 100), (0, 120)])
def test_faint_artefacts_are_measured_up_to_120_db(level, sar):
    references = noise(3, 200_000, 1)
    mixture = references.sum(0)
    estimates = mixture / np.float32(3**0.5) + level * noise(3, 200_000, 1, seed=1)
    scores = tallied(references, mixture, estimates, [], window=50_000)
    assert scores["full"][[0, 2], 3] == pytest.approx(sar, abs=0.15)
