"""WER and STOI from a dataset to the tables, with a recogniser whose errors are known."""

import json

import numpy as np
import pytest

from helpers import band_stems, run_steps, tiny_params, write_dataset, write_track
from stemloom import StemloomError
from stemloom.metrics import recognition
from stemloom.registry.scores import fetch_results
from stemloom.reporting.comparison import compare
from stemloom.reporting.results import Results
from stemloom.reporting.table import Table
from stemloom.steps.prepare import prepare
from stemloom.steps.register import register
from stemloom.steps.version_data import version_data
from stemloom.support import events
from stemloom.tracking.runs import TrackedRun

NAMES = ("noise", "speech")
LIST = "id\ttext\nArtist 4 - Song\tLow\nArtist 5 - Song\tlow and far away\n"


class Pitch:
    """Hears `low` in the speech of `band_stems`, and `high` once its noise is mixed in."""

    normaliser, normalise = "lower", staticmethod(str.lower)

    def __init__(self, name, device):
        self.name = name

    def language(self, audio, rate):
        return None

    def transcribe(self, audio, rate, language):
        low, high = (np.sum(x**2) for x in np.array_split(np.abs(np.fft.rfft(audio)), 2))
        return "Low" if high < 0.2 * low else "High"


@pytest.fixture
def data(tmp_path):
    root = write_dataset(tmp_path / "data", names=NAMES)
    (root / "transcripts.tsv").write_text(LIST)
    return root


def test_evaluate_pools_the_errors_and_compare_reads_them(data, tmp_path, command, monkeypatch):
    monkeypatch.setattr(recognition, "Recogniser", Pitch)
    for index in (4, 5):
        stems = band_stems(index, names=NAMES)
        stems["speech"] = stems["speech"] + 0.1 * stems["noise"]
        write_track(tmp_path / "stems" / f"Artist {index} - Song", stems)
    flags = ["evaluate", "--references=data/test", "--estimates=stems"]
    plain = command(*flags, "-o", "plain")
    assert plain.err.count("--recogniser") == 1
    assert "STOI" in plain.out and "WER" not in plain.out
    speech = json.loads(command(*flags, "--recogniser=p", "-o", "heard", "--json").out)["speech"]
    assert speech["wer"] == speech["clean"]["wer"] == 3 / 5  # the mean of the tracks' is 3 / 8
    assert (speech["mixture"]["wer"], speech["recogniser"]) == (1, "p")
    assert speech["mixture"]["stoi"] < speech["stoi"] <= 1
    said = command("compare", "heard", "plain", "-o", "out")
    assert "60.0 [0.0, 75.0]" in said.out and "WER was not scored for plain" in said.err
    assert (tmp_path / "out" / "speech_pairs.csv").exists()


def test_prepare_refuses_a_recogniser_that_cannot_be_loaded(data, monkeypatch):
    monkeypatch.setattr(recognition, "find_spec", lambda name: None)
    settings = {"data": str(data), "version": json.loads(version_data(str(data)))["version"]}
    settings |= {"split": {}, "max_rates": [None], "code": "", "recogniser": "a/b"}
    with pytest.raises(StemloomError, match="pip install"):
        prepare(json.dumps(settings))


def system(name, errors, recogniser="p"):
    shared = {"recogniser": recogniser, "normaliser": "n", "transcript": "", "words": 10}
    shared["clean"] = {"errors": 0}
    speech = {str(i): shared | {"errors": e, "stoi": 1 - e / 20} for i, e in enumerate(errors)}
    return Results(name, {str(i): {"speech": np.ones((4, 2))} for i in range(10)}, speech=speech)


def test_intervals_are_paired_and_fewer_errors_are_better():
    record = compare(Table([system("a", range(10)), system("b", range(1, 11)), system("old", [])]))
    a, b, clean = (s for s in record["speech_scores"] if s["metric"] == "WER")
    assert (a["value"], b["value"], clean["value"]) == (0.45, 0.55, 0) and a["high"] > b["low"]
    wer, stoi = record["speech_pairs"]
    assert [wer[key] for key in ("low", "difference", "high")] == pytest.approx([-0.1] * 3)
    assert wer["better"] == stoi["better"] == "a"
    assert "STOI was not scored for old." in record["warnings"]


def test_two_recognisers_are_not_paired_and_other_scores_gain_no_keys():
    record = compare(Table([system("a", range(10)), system("b", range(10), "q")]))
    assert [pair["metric"] for pair in record["speech_pairs"]] == ["STOI"]
    assert any("recognisers" in text for text in record["warnings"])
    assert "speech_scores" not in compare(Table([system("a", []), system("b", [])]))


@pytest.mark.slow
def test_a_run_says_once_how_to_get_wer(data, tmp_path, monkeypatch):
    notes = []
    monkeypatch.setattr(events, "listener", lambda event: notes.append(event.get("text", "")))
    overrides = {"members": ["fnn-1"], "evaluate": {"shards": 2, "systems": "main"}}
    summary, _ = run_steps(data, tmp_path, tiny_params(overrides))
    assert sum("evaluate.recogniser=" in text for text in notes) == 1
    speech = summary["systems"][summary["model"]]["speech"]
    assert speech["wer"] is None and speech["stoi_tracks"] == 2


@pytest.mark.slow
def test_a_runs_scores_reach_mlflow_and_the_report(data, tmp_path, monkeypatch):
    monkeypatch.setattr(recognition, "Recogniser", Pitch)
    monkeypatch.setenv("STEMLOOM_RUN_KEY", "key")
    overrides = {"recipe": "speech-em", "evaluate": {"recogniser": "p", "shards": 2}}
    summary, _ = run_steps(data, tmp_path, tiny_params(overrides))
    wer = {name: scores["speech"]["wer"] for name, scores in summary["systems"].items()}
    assert (wer["mixture"], wer["oracle"]) == (1, 0.6) and "delay-and-sum+none" in wer
    run = TrackedRun.start("run", dict.fromkeys(["data_version", "code_version", "synthetic"], ""))
    settings = {"run_id": run.id, "name": "m", "params": {"recipe": "em", "preset": "quick"}}
    inputs = [tmp_path / name for name in ("bundle", "search.json", "results")]
    register(tmp_path / "dataset", [], *inputs, json.dumps(settings), tmp_path / "report.html")
    logged = run.client.get_run(run.id).data
    assert logged.metrics["test_wer"] == wer[summary["model"]]
    assert (logged.metrics["system_wer/clean"], logged.metrics["system_wer/mixture"]) == (0.6, 1)
    assert logged.metrics["system_stoi/mixture"] < logged.metrics["system_stoi/oracle"]
    assert logged.tags["recogniser"] == "p" and "WER in %" in logged.tags["mlflow.note.content"]
    page = (tmp_path / "report.html").read_text()
    assert "Paired differences" in page and "(clean speech)" in page
    assert fetch_results(f"{run.id}#mixture").speech["Artist 5 - Song"]["errors"] == 4
