import tarfile

import numpy as np
import pytest

from helpers import FALCON, SHARED, needs_ffmpeg, needs_shared, noise
from stemloom import StemloomError, bss_eval
from stemloom.audio.decode import spool_streams
from stemloom.audio.signals import Stems
from stemloom.datasets.decoding import load_track
from stemloom.datasets.discovery import find_tracks
from stemloom.evaluation.scores import (
    aggregate,
    read_scores,
    summarise,
    summarise_tracks,
    write_scores,
)
from stemloom.evaluation.tracks import TrackScorer


def leaky(references):
    """Estimates with a spatial error, interference and artefacts."""
    filtered = 0.8 * references + 0.1 * np.roll(references, 3, axis=1)[..., ::-1]
    return filtered + 0.2 * np.roll(references, 1, axis=0) + 0.01 * noise(*references.shape, seed=9)


def test_known_amounts_of_each_error():
    references = noise(2, 400_000, 1)
    estimates = 0.9 * references + 0.09 * references[::-1] + 0.03 * noise(2, 400_000, 1, seed=1)
    scores = np.array(bss_eval(references, estimates, 400_000, 400_000))[:, 0, 0]
    ratios = [1 / (0.01 + 0.0081 + 0.0009), 1 / 0.01, 0.81 / 0.0081, 0.8181 / 0.0009]
    np.testing.assert_allclose(scores, 10 * np.log10(ratios), atol=0.06)


@needs_ffmpeg
@pytest.mark.parametrize(
    ("shape", "window", "hop"),
    [
        ((3, 9001, 1), 2001, 700),
        ((2, 9000, 2), 10_000, 10_000),
        ((2, 40_007, 2), 5000, 5000),  # in one pass, with a last part that is no frame
    ],
)
def test_agrees_with_museval_on_noise(shape, window, hop):
    import museval

    references = noise(*shape).astype(float)
    references[0, :2500] = 0
    estimates = leaky(references)[:, :-5]
    expected = museval.evaluate(references, estimates, win=window, hop=hop)
    np.testing.assert_allclose(bss_eval(references, estimates, window, hop), expected, atol=1e-6)


@needs_ffmpeg
@pytest.mark.slow
def test_both_engines_agree_on_a_real_song():
    (mixture, *stems), (rate, *_) = zip(*spool_streams(FALCON, range(5)), strict=True)
    sources, references = ["drums", "bass", "other", "vocals"], np.asarray(Stems(stems))
    references = np.rint(references * 32768) / 32768  # as musdb and Stemloom load a stem file
    ours, theirs = (
        TrackScorer(sources, references, mixture, rate)
        .score("", [leaky(references)], engine)[0]
        .frames
        for engine in ("stemloom", "museval")
    )
    assert list(ours) == [*sources, "accompaniment"]
    for name in ours:
        np.testing.assert_allclose(ours[name][0], theirs[name][0], atol=1e-4)
        np.testing.assert_allclose(ours[name], theirs[name], atol=0.05)


@needs_shared
def test_reproduces_musevals_regression_case():
    (track,) = find_tracks(SHARED / "museval-reference")
    stems, _ = load_track(track, print)
    generator = np.random.RandomState(0)
    estimates = [generator.random_sample(stems["vocals"].shape) for _ in range(2)]
    references = Stems([stems["vocals"], stems["drums"] + stems["bass"] + stems["other"]])
    scores = np.array(bss_eval(references, estimates))
    stored = read_scores(SHARED / "museval-reference" / f"{track.name}.json")
    expected = np.stack([stored["vocals"], stored["accompaniment"]], axis=1)
    np.testing.assert_allclose(scores[0], expected[0], atol=1e-4)
    # With today's AAC decoder, museval itself is 0.06 dB from its stored ISR, SIR and SAR.
    np.testing.assert_allclose(scores, expected, atol=0.1)


@needs_shared
@pytest.mark.parametrize(
    ("system", "medians"), [("UHL1", [5.85, 5.51, 4.97, 4.03]), ("UHL2", [5.93, 5.92, 5.03, 4.19])]
)
def test_reproduces_the_sisec_2018_medians(tmp_path, system, medians):
    with tarfile.open(SHARED / "sisec2018" / f"{system}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    tracks = [read_scores(path) for path in tmp_path.glob("*/test/*.json")]
    assert len(tracks) == 50
    found = [aggregate(tracks, name) for name in ("vocals", "drums", "bass", "other")]
    assert found == pytest.approx(medians, abs=0.005)


def scored(references, estimates, rate):
    scorer = TrackScorer(list("abc")[: len(references)], references, None, rate)
    return scorer.score("x", [estimates], "stemloom")[0]


def moved_by_reordering(references, rate):
    """How far any score moves when sources and channels are reversed, and all is scaled."""
    estimates = leaky(references)
    forward = np.array(bss_eval(references, estimates, rate, rate))
    turned = [np.float32(0.7) * x[::-1, :, ::-1] for x in (references, estimates)]
    return np.nanmax(np.abs(forward - np.array(bss_eval(*turned, rate, rate))[:, ::-1]))


@needs_shared
def test_a_real_dual_mono_song_is_scored_stably_and_called_singular(caplog):
    (track,) = [t for t in find_tracks(SHARED / "music4") if t.name == "Music Delta - Beatles"]
    stems, rate = load_track(track, print)
    assert moved_by_reordering(np.stack([stems[s][: 8 * rate] for s in track.sources]), rate) < 0.05
    assert "references are singular" in caplog.text


@pytest.mark.parametrize("kind", ["dual-mono", "panned", "shared channel", "delayed channel"])
def test_singular_references_are_scored_stably_and_named(kind):
    references = noise(3, 12_000, 2)
    references[:, -5:] = 0
    copies = {
        "dual-mono": references[1, :, 0],
        "panned": 0.3 * references[1, :, 0],
        "shared channel": references[0, :, 0],
        "delayed channel": np.roll(references[1, :, 0], 5),
    }
    assert not scored(references, leaky(references), 4000).singular
    references[1, :, 1] = copies[kind]
    track = scored(references, leaky(references), 4000)
    assert summarise_tracks([track], list("abc"))["singular"] == ["x"]
    assert moved_by_reordering(references, 4000) < 0.05


def test_snr_and_si_sdr_against_worked_values():
    reference, hiss = np.array([[3.0, 0], [0, 4]]), np.array([[0, 1.0], [0, 0]])
    scores = scored(reference[None], 2 * reference[None] + hiss, 1).whole
    assert scores["snr"]["a"] == pytest.approx(10 * np.log10(25 / 26))
    assert scores["si_sdr"]["a"] == pytest.approx(20)


def test_a_silent_source_has_no_score_and_anti_phase_is_no_silence():
    references = noise(3, 3000, 1) * np.array([1, -1])
    references[2] = 0
    estimates = leaky(references)
    estimates[0, :1000] = 0
    scores = scored(references, estimates, 1000).frames
    summary = summarise([scores], ["a", "b", "c"])
    assert summary["sdr"]["c"] is None
    assert summary["mean_sdr"] == pytest.approx((summary["sdr"]["a"] + summary["sdr"]["b"]) / 2)
    assert summary["scored"]["b"] == {"tracks": 1, "of_tracks": 1, "frames": 2, "of_frames": 3}


def test_unequal_source_counts_are_refused():
    with pytest.raises(StemloomError, match="differ"):
        bss_eval(noise(2, 99, 2), noise(3, 99, 2))


@needs_ffmpeg
def test_museval_loads_our_json(tmp_path):
    import museval

    scores = {"vocals": np.array([[1, 2, 7, np.inf, np.nan]] * 4) + np.arange(4)[:, None]}
    write_scores(tmp_path / "test" / "Song.json", scores, synthetic=False)
    store = museval.EvalStore()
    store.add_eval_dir(tmp_path)
    medians = store.agg_frames_tracks_scores()["vocals"].to_dict()
    assert medians == {"SDR": 2, "ISR": 3, "SIR": 4, "SAR": 5}
    assert aggregate([scores], "vocals") == 2


def test_systems_scored_together_get_the_scores_that_each_gets_alone():
    references = noise(3, 9500, 2)
    systems = [leaky(references), references + 0.3 * noise(3, 9500, 2, seed=1)]
    systems[0][1, 2000:3000] = 0  # a frame that only this one loses
    scorer = TrackScorer(list("abc"), references, None, 1000)
    for together, estimates in zip(scorer.score("x", systems, "stemloom"), systems, strict=True):
        (alone,) = scorer.score("x", [estimates], "stemloom")
        np.testing.assert_allclose([*together.frames.values()], [*alone.frames.values()], atol=1e-9)
        in_float64 = np.array(bss_eval(references, estimates, 1000, 1000)).swapaxes(0, 1)
        np.testing.assert_allclose([*together.frames.values()], in_float64, atol=1e-4)
        assert np.isnan(in_float64).any() == (estimates is systems[0])
