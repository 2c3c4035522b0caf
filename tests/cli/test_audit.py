"""An audit finds damaged stems, and a run from Python trains without them."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
import soundfile

import stemloom
from helpers import FIXTURES, RATE, band_stems, noise, tiny_params, write_track
from stemloom.metrics.bleed import find_bleed
from stemloom.registry.scores import fetch_run
from stemloom.support.trees import flatten


@pytest.fixture
def audit(command):
    for number, split in enumerate(["train"] * 6 + ["valid", "test", "test"]):
        stems = band_stems(number)
        if number in (1, 8):
            stems = {"high": stems["low"], "low": stems["high"]}
        if number == 2:
            stems["high"] += 0.316 * stems["low"]
        write_track(Path("stems", split, f"-Song {number}"), stems)
    return lambda status=0: command(
        "data", "audit", "--data=stems", "--model", FIXTURES / "bundle-v1", "--json", status=status
    )


def test_bleed_is_found_through_a_filter_and_in_its_direction():
    stems = noise(3, 20 * RATE, 2) * np.repeat(noise(3, 200, 1, seed=1) > 0, RATE // 10, 1)
    assert all(bleed.gain < -30 for bleed in find_bleed(stems, RATE))
    leak = scipy.signal.lfilter([0, 0, 0.2, 0.2], 1, stems[0], axis=0)
    stems[2] += leak
    found = max(find_bleed(stems, RATE), key=lambda bleed: bleed.gain)
    assert (found.stem, found.source) == (2, 0)
    assert found.gain == pytest.approx(10 * np.log10(0.08), abs=0.5)


def test_damaged_stems_come_first_and_only_those_of_train_are_excluded(audit):
    rows = json.loads(audit().out)["stems"]
    found = {(row["track"], row["source"], row["kind"], row["excluded"]) for row in rows[:5]}
    swapped = {
        (f"-Song {n}", source, "label", n == 1) for n in (1, 8) for source in ("high", "low")
    }
    assert found == swapped | {("-Song 2", "high", "bleed", True)}
    assert rows[5]["suspicion"] < 0.2
    assert soundfile.info(rows[0]["passage"]).duration == 2
    audit()
    with Path("audit/exclusions.csv").open("a") as file:
        file.write("-Song 3,low\n")
    assert "unedited audit" in audit(status=2).err


@pytest.mark.slow
def test_a_run_trains_without_them_and_can_be_restored(audit, command, in_process, notes):
    audit()
    with Path("audit/exclusions.csv").open("a") as file:
        file.write("-Song 8,low\n")
    params = flatten(tiny_params({"recipe": "bandsplit", "evaluate": {"systems": "main"}}))
    first = stemloom.run("stems", set=params)
    second = stemloom.run(Path("stems"), set=params, exclude="audit/exclusions.csv", export="model")
    assert "3 stems of 2 training tracks are excluded." in notes
    assert any("no training tracks" in text and "-Song 8" in text for text in notes)
    assert first.attrs["data_version"] == second.attrs["data_version"]
    tracks = {track.name: track for track in fetch_run("2")[0].manifest.tracks}
    assert tracks["-Song 2"].silent == tracks["-Song 2"].excluded == ["high"]
    assert not tracks["-Song 8"].silent
    assert second.groupby("source")["sdr"].median().to_dict() == pytest.approx(second.attrs["sdr"])
    moved = json.loads(command("diff", 1, 2, "--json").out)["tracks"]["moved"]
    assert moved == [{"name": "-Song 1", "from": "train", "to": "excluded"}]
    command("restore", "models:/separator/2", "-o", "restored")
    assert "-Song 2" in Path("restored/params.yaml").read_text()

    separator = stemloom.Separator.load("models:/separator/2")
    assert separator.version == "models:/separator/2"
    for track in Path("stems/test").iterdir():
        mixture = sum(soundfile.read(file)[0] for file in track.iterdir())
        soundfile.write("mixture.wav", mixture, RATE, "FLOAT")
        separator.separate_file("mixture.wav", Path("estimates", track.name))
    scores = stemloom.evaluate("stems/test", "estimates")
    assert list(scores["sdr"]) == pytest.approx(list(second["sdr"]), abs=0.01)
