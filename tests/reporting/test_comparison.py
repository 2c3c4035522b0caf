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
from stemloom.reporting.comparison import Table, compare
from stemloom.reporting.results import from_folder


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
    first, second, third = statistics.wilcoxon_pairs(np.c_[0 * ahead, ahead, ahead])
    assert (first.p, first.corrected_p) == pytest.approx((2 / 2**8, 6 / 2**8))
    assert (second.difference, second.first_ahead) == (-4.5, False)
    assert third.corrected_p == 1
    assert [statistics.fewest_tracks(systems) for systems in (2, 3, 6)] == [6, 7, 10]


def test_the_interval_covers_the_true_median_95_times_in_100(monkeypatch):
    monkeypatch.setattr(statistics, "_RESAMPLES", 500)
    intervals = np.array([statistics.median_interval(sample) for sample in noise(400, 51)])
    assert np.mean((intervals[:, 0] < 0) & (intervals[:, 1] > 0)) == pytest.approx(0.95, abs=0.03)


def test_findings_are_plain_and_csv_holds_no_formula(command):
    base = 3 * noise(20) - 5
    write_system("=good", base + 1, "+vocals")
    write_system("poor", base, "+vocals")
    said = command("compare", "poor", "=good", "-o", "out")
    assert "SDR: =good is significantly better than poor on +vocals (by 1.00 dB)" in said.out
    assert "no significant difference on bass" in said.out
    assert not said.err
    row = list(csv.DictReader(Path("out/scores.csv").read_text().splitlines()))[1]
    assert (row["system"], row["source"]) == ("'=good", "'+vocals")
    assert float(row["median"]) == pytest.approx(np.median(base + 1), abs=1e-4)
    assert json.loads(Path("out/comparison.json").read_text())["pairs"][0]["better"] == "=good"


def test_other_data_and_few_tracks_are_warned_of(command):
    write_system("a", range(5))
    write_system("b", range(10, 17))
    said = command("compare", "a", "b")
    assert "only the 5 tracks that all have" in said.err
    assert "no difference can be significant" in said.err
    assert "significantly" not in said.out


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
