import numpy as np
import pytest
import scipy.signal

from helpers import needs_ffmpeg, noise
from stemloom import bss_eval
from stemloom.evaluation.scores import summarise_tracks
from stemloom.evaluation.tracks import TrackScorer

STEP, RATE = 2.0**-15, 44100


def band_limited(level=0.1):
    """Two mono sources with nothing in the upper half of the band. They fade in and out."""
    upsampled = scipy.signal.resample(noise(2, 2 * RATE, 1).astype(float), 4 * RATE, axis=1)
    return level * upsampled * scipy.signal.windows.tukey(4 * RATE, 0.1)[:, None]


def estimated(references, hiss=0.1):
    artefacts = hiss * references.std() * noise(*references.shape, seed=3)
    return 0.9 * references + 0.09 * references[::-1] + artefacts


def medians(references, estimates):
    return np.median(bss_eval(references, estimates, RATE, RATE), axis=2)


def rounded(audio):
    return np.rint(audio / STEP) * STEP


@pytest.mark.parametrize("level", [1e-5, 0.1, 3000])
def test_an_empty_band_gives_the_known_scores_at_any_level(level, caplog):
    references = band_limited(level)
    estimates = 0.9 * references + 0.09 * references[::-1] + 0.2 * references[:, ::-1]
    _, isr, sir, sar = medians(references, estimates)
    np.testing.assert_allclose([isr, sir], 20, atol=1)
    np.testing.assert_allclose(sar, 10 * np.log10(0.8181 / 0.04), atol=0.5)
    assert "regularised" in caplog.text


@pytest.mark.parametrize(("gains", "hiss"), [([1], 0.1), ([1], 0), ([1, 0.3], 0.1)])
def test_dither_moves_no_score(gains, hiss):
    references = band_limited() * gains
    estimates, random = estimated(references, hiss), np.random.default_rng(0)
    rectangular = references + STEP * random.uniform(-1, 1, references.shape)
    triangular = rounded(references + STEP * random.triangular(-1, 0, 1, references.shape))
    plain = medians(references, estimates)
    for dithered in (rectangular, triangular):
        np.testing.assert_allclose(medians(dithered, estimates), plain, atol=0.5)


def test_well_conditioned_and_merely_rounded_references_are_left_alone():
    white = noise(2, RATE, 1)
    for references in (1e-6 * white, 1e4 * white, white * [[[1]], [[1e-4]]]):
        assert not is_singular(references)
    assert not is_singular(rounded(band_limited()))


@pytest.mark.parametrize(
    ("engine", "word"),
    [("stemloom", "regularised"), pytest.param("museval", "unreliable", marks=needs_ffmpeg)],
)
def test_the_summary_says_what_the_engine_did(engine, word):
    references = band_limited()
    scorer = TrackScorer(["a", "b"], references, references.sum(0), RATE)
    summary = summarise_tracks(scorer.score("x", [estimated(references)], engine), ["a", "b"])
    assert summary["singular"] == ["x"]
    assert word in summary["notice"]


def is_singular(references):
    scorer = TrackScorer(list("abcd")[: len(references)], references, None, RATE)
    return scorer.score("x", [references], "stemloom")[0].singular
