import json

import numpy as np
import pytest

from helpers import noise
from stemloom.evaluation.scores import summarise_tracks
from stemloom.evaluation.tracks import TrackScorer
from stemloom.tracking.description import result_tables
from stemloom.tracking.metrics import result_metrics

SOURCES = ["a", "b"]


def summary_of(*pairs):
    tracks = [
        TrackScorer(SOURCES, true, true.sum(0), 100).score("x", [given], "sdr")[0]
        for true, given in pairs
    ]
    return json.loads(json.dumps(summarise_tracks(tracks, SOURCES), allow_nan=False))


def test_usdr_is_a_mean_that_leaves_out_silent_references():
    true = noise(2, 450, 2)
    lone = true * [[[1]], [[1e-5]]]
    summary = summary_of((true, 0.9 * true), (true, 0.9 * true), (lone, 0.99999 * lone))
    best = 10 * np.log10((lone[0] ** 2).sum() / (1e-10 * (lone[0] ** 2).sum() + 1e-7))
    assert summary["usdr"] == pytest.approx({"a": (40 + best) / 3, "b": 20}, abs=1e-3)
    assert summary["mean_usdr"] == pytest.approx((40 + best) / 3, abs=1e-3)


@pytest.mark.parametrize(("frames", "gain", "expected"), [(2, 0.1, -20), (4, 1, 0), (4, 0, -100)])
def test_leakage_is_measured_where_only_others_sound(frames, gain, expected):
    true = noise(2, 500, 2)
    true[1, : 100 * frames] = 0
    true[:, 400:] = 0
    summary = summary_of((true, np.stack([true[0], true[1] + gain * true[0]])))
    assert summary["leakage"] == pytest.approx({"a": None, "b": expected}, abs=1e-4)
    assert summary["silent_frames"] == {"a": 0, "b": frames}


def test_mlflow_gets_the_measures_and_a_summary_without_them_still_opens():
    true = noise(2, 400, 1)
    true[1, :100] = 0
    system = summary_of((true, true + 0.1 * true[::-1])) | {"notice": "Take care."}
    run = {"model": "mixture", "systems": {"mixture": system}, "curves": {}, "synthetic": False}
    run |= {"focus": ["a", "b"], "sdr_gain": 0, "slices": {}, "makeup": {}, "passages": []}
    logged = {key: value for key, value, _ in result_metrics(run)}
    assert logged["test_usdr"] == system["mean_usdr"]
    assert logged["test_leakage/b"] == pytest.approx(-20)
    assert all(text in result_tables(run) for text in ("uSDR", "-20.00", "Take care."))
    for key in ("usdr", "mean_usdr", "leakage", "silent_frames", "notice"):
        del system[key]
    assert "-20.00" not in result_tables(run)
    assert ("test_sdr", logged["test_sdr"], 0) in result_metrics(run)
