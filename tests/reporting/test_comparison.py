import csv
import json
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

from helpers import SHARED, needs_shared, noise
from stemloom.evaluation.scores import write_scores
from stemloom.reporting import statistics
from stemloom.reporting.comparison import compare
from stemloom.reporting.results import from_folder
from stemloom.reporting.table import Table


def write_system(name, sdr, source="vocals"):
    for track, value in enumerate(sdr):
        scores = {source: np.full((4, 3), float(value)), "bass": np.full((4, 3), float(track))}
        write_scores(Path(name, "test", f"track {track}.json"), scores, synthetic=False)


def test_friedman_agrees_with_scipy_under_ties():
    scores = (noise(30, 4) + np.arange(4) / 3).round()
    assert statistics.friedman(scores) == pytest.approx(
        tuple(scipy.stats.friedmanchisquare(*scores.T))
    )
    assert statistics.friedman(np.array([[1, 0]] * 8 + [[0, 1]] * 2))[0] == pytest.approx(3.6)
    assert statistics.friedman(np.ones((5, 3))) == (0, 1)


def test_wilcoxon_and_bonferroni_against_worked_values():
    ahead = np.arange(1.0, 9)
    assert statistics.wilcoxon(ahead, 3) == pytest.approx({"p": 2 / 2**8, "corrected_p": 6 / 2**8})
    assert statistics.wilcoxon(0 * ahead, 3)["corrected_p"] == 1


def test_the_interval_covers_the_true_median_95_times_in_100(monkeypatch):
    monkeypatch.setattr(statistics, "_RESAMPLES", 500)
    intervals = np.array([statistics.median_interval(sample) for sample in noise(400, 51)])
    assert np.mean((intervals[:, 0] < 0) & (intervals[:, 1] > 0)) == pytest.approx(0.95, abs=0.03)


def test_findings_are_plain_and_csv_holds_no_formula(command):
    base = 3 * noise(20) - 5
    write_system("=good", base + 1, "+vocals")
    write_system("poor", base, "+vocals")
    said = command("compare", "poor", "=good", "-o", "out")
    assert said.out.startswith(
        "SDR: =good is better than poor: +0.50 dB [+0.50, +0.50] on 20 tracks. "
        "It clearly gains on +vocals (+1.00 dB).\n"
    )
    assert "warning" not in said.err
    command("compare", "poor", "=good", "-o", "page.html")
    assert "=good is better than poor: +0.50 dB" in Path("page.html").read_text()
    row = list(csv.DictReader(Path("out/scores.csv").read_text().splitlines()))[1]
    assert (row["system"], row["source"]) == ("'=good", "'+vocals")
    assert float(row["median"]) == pytest.approx(np.median(base + 1), abs=1e-4)
    assert json.loads(Path("out/comparison.json").read_text())["pairs"][0]["better"] == "=good"


def test_other_data_and_few_tracks_are_warned_of(command):
    write_system("a", range(5))
    write_system("b", [9, 1, 8, 2, 7, 0, 0])
    said = command("compare", "a", "b")
    assert "only the 5 tracks that all have" in said.err
    assert said.out.startswith("SDR: Too few tracks to tell b from a: +1.70 dB [")


def test_a_sure_difference_of_next_to_nothing_is_no_win(command):
    write_system("a", range(30))
    write_system("b", np.arange(30) + 0.004)
    assert "do not differ by enough to matter: +0.00 dB" in command("compare", "a", "b").out


def test_a_copy_that_is_silent_in_the_hard_seconds_gains_nothing(command):
    for track in range(12):
        scores = np.tile([-10.0, -10, -10, 5, 5], (4, 1))
        write_scores(Path(f"a/test/{track}.json"), {"vocals": scores, "drums": scores}, False)
        scores[:, : 3 if track < 8 else 5] = np.nan
        write_scores(Path(f"b/test/{track}.json"), {"vocals": scores, "drums": scores}, False)
    said = command("compare", "a", "b", "--json")
    record = json.loads(said.out)
    assert {(p["gain"], p["tracks"], p["better"]) for p in record["pairs"]} == {(0, 8, None)}
    assert {(s["median"], s["tracks"]) for s in record["scores"]} == {(5, 8)}
    assert "b has no score in 44 of 60 frames" in said.err


def test_the_focus_chooses_the_sources_of_the_verdict(command):
    write_system("a", range(8))
    write_system("b", range(1, 9))
    assert "+1.00 dB [" in command("compare", "a", "b", "--focus=Vocals").out.splitlines()[0]
    assert "do not differ" in command("compare", "a", "b", "--focus=bass").out
    assert "no source 'drums'" in command("compare", "a", "b", "--focus=drums", status=2).err


@needs_shared
def test_uhl1_against_uhl2(command):
    for system in ("UHL1", "UHL2"):
        with tarfile.open(SHARED / "sisec2018" / f"{system}.tar.xz") as archive:
            archive.extractall(filter="data")
    record = json.loads(command("compare", "UHL1", "UHL2", "--json").out)
    drums = [
        s["median"] for s in record["scores"] if (s["metric"], s["source"]) == ("SDR", "drums")
    ]
    assert drums == pytest.approx([5.51, 5.92], abs=0.005)
    pairs = {pair["source"]: pair for pair in record["pairs"] if pair["metric"] == "SDR"}
    assert (pairs["drums"]["better"], pairs["vocals"]["better"]) == (None, "UHL2")

    def vocals(path):
        (target,) = [t for t in json.loads(path.read_text())["targets"] if t["name"] == "vocals"]
        return np.nanmedian([frame["metrics"]["SDR"] for frame in target["frames"]])

    medians = [list(map(vocals, sorted(Path(s, "test").glob("*.json")))) for s in ("UHL1", "UHL2")]
    assert pairs["vocals"]["p"] == pytest.approx(scipy.stats.wilcoxon(*medians).pvalue)


def test_a_report_shows_names_as_text_and_scores_by_genre(command):
    write_system("<b>one", [1, 2, 9], "<script>$x^$")
    Path("genres.csv").write_text("Track Name;Genre\ntrack 0;<i>Pop\ntrack 1;<i>Pop\ntrack 2;Jazz")
    command("report", "<b>one", "--genres", "genres.csv")
    page = Path("report.html").read_text()
    assert "&lt;i&gt;Pop</th><td>2</td><td>1.00</td>" in page
    assert page.count("<script>") == 1
    assert "<b>" not in page


def test_a_system_with_an_sdr_alone_stays_out_of_the_other_metrics(command):
    write_system("a", range(8))
    write_system("b", range(1, 9))
    for track in range(8):
        sdr_alone = np.array([[2.0], [np.nan], [np.nan], [np.nan]])
        write_scores(
            Path(f"c/test/track {track}.json"), {"vocals": sdr_alone, "bass": sdr_alone}, False
        )
    record = json.loads(command("compare", "a", "b", "c", "--json").out)
    having = {
        m: {s["system"] for s in record["scores"] if s["metric"] == m} for m in ("SDR", "SIR")
    }
    assert having == {"SDR": {"a", "b", "c"}, "SIR": {"a", "b"}}
    assert "Only the SDR was scored for c." in record["warnings"]
    command("report", "a", "b", "c", "-o", "report.html")
    assert "n/a" in Path("report.html").read_text()


def test_a_notice_on_scores_is_said_once_with_the_systems_that_it_is_about(tmp_path):
    entries = []
    for name, notice in [("a", "Regularised."), ("b", None), ("c", "Regularised.")]:
        write_system(tmp_path / name, range(3))
        entries.append(replace(from_folder(tmp_path / name, name), notice=notice))
    warnings = compare(Table(entries))["warnings"]
    assert [text for text in warnings if "Regularised" in text] == ["a and c: Regularised."]
