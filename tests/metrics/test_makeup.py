import numpy as np
import pytest
import scipy.signal

from helpers import RATE, noise
from stemloom.audio.signals import stretches
from stemloom.metrics.makeup import Makeup
from stemloom.reporting.report.examples import worst_passage


def shares(references, estimates):
    makeup = Makeup(*references.shape[:2], RATE)
    for part in stretches(references.shape[1], 7001):
        makeup.add_truth(references[:, part])
        makeup.add(estimates[:, part].astype(np.float32))
    energies = makeup.shares()
    return energies / energies.sum(1, keepdims=True)


@pytest.mark.parametrize("samples", [5, 300, 20 * RATE])
def test_true_stems_are_made_of_themselves(samples):
    true = noise(3, samples, 2)
    assert shares(true, true)[:, :3] == pytest.approx(np.eye(3), abs=0.02 if samples > 5 else 0.7)


def test_a_leak_in_one_band_and_artefacts_are_told_apart():
    true = noise(3, 20 * RATE, 2)
    true[2, : 10 * RATE] = 0
    leak = scipy.signal.sosfilt(scipy.signal.butter(4, 0.75, "high", output="sos"), true[1], axis=0)
    artefacts = 0.5 * noise(20 * RATE, 2, seed=1)
    found = shares(true, np.stack([true[0] + leak, true[1] + artefacts, true[2]]))
    assert found[0] == pytest.approx([0.8, 0.2, 0, 0], abs=0.02)
    assert found[1] == pytest.approx([0, 0.8, 0, 0.2], abs=0.02)


def test_the_worst_passage_is_one_in_which_the_source_sounds():
    true = noise(30 * RATE, 1)
    true[: 10 * RATE] *= 1e-3
    error = 0.1 * noise(30 * RATE, 1, seed=1)
    error[22 * RATE : 27 * RATE] *= 10
    span, sdr = worst_passage(
        np.square([true, error]).reshape(2, -1, true[:RATE].size).sum(2), RATE
    )
    assert (span.start / RATE, span.stop / RATE) == (22, 27)
    assert sdr == pytest.approx(0, abs=0.2)
