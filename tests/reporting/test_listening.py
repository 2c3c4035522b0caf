"""Every rating here is made up. None says anything about how a system sounds."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pyloudnorm
import pytest
import soundfile
import yaml

from helpers import FIXTURES, RATE, agreement, band_stems, write_track
from stemloom import StemloomError
from stemloom.reporting.listening import stimuli
from stemloom.reporting.listening.analysis import analyse, read_ratings, screen
from stemloom.reporting.listening.key import Key
from stemloom.tracking.client import connect

# The columns that webMUSHRA's service/write.php gives a test with one question.
HEADER = "session_test_id,listener,session_uuid,trial_id,"
HEADER += "rating_stimulus,rating_score,rating_time,rating_comment"
KEY = Key.read(FIXTURES / "listening-v1.json")


def made_up(references=(100, 100, 100, 40), test=KEY.test_id):
    rows = [HEADER.split(",")]
    for n, reference in enumerate(references):
        for trial in ("trial1", "trial2"):
            for stimulus, score in [
                ("reference", reference),
                ("anchor70", 30),
                ("system1", 50.5 + 10 * n),
            ]:
                rows.append(
                    [test, f"café {n}", f"u{n}", trial, stimulus, score, 9, "made up,\nall"]
                )
    return rows


def as_csv(rows, **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(rows)
    return text.getvalue()


def test_the_export_has_matched_excerpts_in_which_the_source_sounds(command):
    for seed, name in enumerate(["late", "mute"]):
        true = band_stems(seed, samples=6 * RATE)
        true["low"][: 3 * RATE if name == "late" else None] = 0
        write_track(Path("true/test", name), true)
        write_track(Path("quiet", name), {source: 0.1 * audio for source, audio in true.items()})
    flags = ["--references", "true", "--source", "low", "--seconds", 2, "-o", "test"]
    assert (
        "Only 1 tracks" in command("listen", "export", "quiet", FIXTURES / "bundle-v1", *flags).err
    )
    key = Key.read(Path("test"))
    (trial,) = key.trials.values()
    assert (trial.track, trial.seconds) == ("late", 2)
    assert trial.start >= 3
    assert trial.sdr["system1"] == pytest.approx(-20 * np.log10(0.9), abs=1e-3)
    config = yaml.safe_load(text := Path(f"test/configs/{key.test_id}.yaml").read_text())
    assert "pages:\n  - type" in text
    assert "- -" not in text
    _, (order, page), finish = config["pages"]
    assert (order, page["type"], finish["type"]) == ("random", "mushra", "finish")
    assert set(page["stimuli"]) == {"system1", "system2", "mixture", "anchor35", "anchor70"}
    for file in [page["reference"], *page["stimuli"].values()]:
        audio, rate = soundfile.read(Path("test", file))
        assert (audio.shape, rate) == ((96000, 2), 48000)
        assert pyloudnorm.Meter(rate).integrated_loudness(audio) == pytest.approx(-23, abs=0.01)


@pytest.mark.parametrize(("channels", "sounding"), [(1, 0), (3, 2), (6, 2)])
def test_mono_and_a_centre_channel_reach_both_ears(channels, sounding):
    audio = np.zeros((RATE, channels), np.float32)
    audio[:, sounding] = band_stems(0, RATE)["low"][:, 0]
    for stimulus in stimuli.prepare({"reference": audio}, RATE).values():
        left, right = stimulus.T
        assert agreement(left, right) > 100
        assert pyloudnorm.Meter(48000).integrated_loudness(stimulus) == pytest.approx(-23, abs=0.01)


def test_the_low_anchor_meets_the_recommendation():
    def through(hertz):
        tone = np.sin(2 * np.pi * hertz / 48000 * np.arange(48000))[:, None]
        return tone[4000:-4000], stimuli.low_pass(tone, 3500)[4000:-4000]

    assert agreement(*through(3500)) > 39  # a ripple of 0.1 dB at most, and no delay
    assert np.abs(through(4000)[1]).max() < 10 ** (-50 / 20)


def test_scores_and_intervals_are_logged_beside_the_sdr(command):
    Path("mushra.csv").write_text(as_csv(made_up()))
    said = command(
        "listen", "analyse", "mushra.csv", "--test", FIXTURES / "listening-v1.json", "--json"
    )
    assert "café 3 u3 is left out" in said.err
    record = json.loads(said.out)
    metrics = connect().get_run(record["run_id"]).data.metrics
    half = 4.3027 * 10 / 3**0.5
    found = [metrics[f"mushra{part}/demucs"] for part in ("", "_low", "_high", "_sdr")]
    assert found == pytest.approx([60.5, 60.5 - half, 60.5 + half, 6], abs=1e-3)


SAVED = {
    "bom": lambda rows: as_csv(rows).encode("utf-8-sig"),
    "semicolons and commas": lambda rows: (
        as_csv(rows, delimiter=";").replace(".5", ",5").encode("cp1252")
    ),
    "unicode text": lambda rows: as_csv(rows, delimiter="\t").encode("utf-16"),
    "a title and empty rows": lambda rows: as_csv(
        [["sep=,"], ["Results"], *rows, [""] * 8]
    ).encode(),
    "Cyrillic": lambda rows: as_csv(rows).replace("café", "Юлия").encode("cp1251"),
    "Japanese": lambda rows: as_csv(rows).replace("café", "さくら").encode("cp932"),
    "odd spaces": lambda rows: (
        as_csv(rows).replace(" 0,u0,trial1", "\xa00,u0,\u200btrial1\xa0").encode()
    ),
    "capitals": lambda rows: as_csv(rows).replace("reference", "Reference.").encode(),
    "sorted": lambda rows: as_csv([rows[0], *sorted(rows[1:], key=lambda r: r[5])]).encode(),
    "an old version with no questions": lambda rows: as_csv([r[:1] + r[3:] for r in rows]).encode(),
}


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_a_file_that_a_spreadsheet_has_saved_means_the_same(tmp_path, save):
    (tmp_path / "a").write_text(as_csv(made_up()))
    (tmp_path / "b").write_bytes(save(made_up()))
    clean, saved = (analyse(read_ratings(tmp_path / name, KEY, print), KEY) for name in "ab")
    assert (saved["listeners"], saved["systems"]) == (3, clean["systems"])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (made_up([101]), "line 3: the score '101'"),
        (made_up(test="other"), "no rating of the test"),
        (made_up()[1:], "no header"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, rows, cause):
    (tmp_path / "a").write_text(as_csv(rows))
    with pytest.raises(StemloomError, match=cause):
        read_ratings(tmp_path / "a", KEY, print)


def test_post_screening_at_its_boundaries():
    def listener(missed=0, fooled=()):
        references = {(t, "reference"): 89 if t < missed else 90 for t in range(20)}
        return references | {(t, "anchor70"): 91 if t in fooled else 90 for t in range(20)}

    ratings = {
        "15% missed": listener(missed=3),
        "20% missed": listener(missed=4),
        "15% fooled": listener(fooled=range(3)),
        "20% fooled": listener(fooled=range(3, 7)),
    }
    assert list(screen(ratings)) == ["20% missed", "20% fooled"]
    ratings["also fooled by one of those"] = listener(fooled=[6])
    assert list(screen(ratings)) == ["20% missed"]
