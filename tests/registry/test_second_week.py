"""Songs are added, a model is trained from production, and the two are compared and promoted."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

from helpers import RATE, band_stems, tiny_params, write_track
from stemloom.datasets.splits import SplitSettings, assign_splits
from stemloom.datasets.survey import Survey, dataset_version
from stemloom.registry.versions import fetch_bundle, find_version
from stemloom.store.dataset_files import open_files
from stemloom.support.files import read_json, write_json
from stemloom.tracking.client import connect
from stemloom.tracking.history import recorded_splits
from stemloom.tracking.runs import TrackedRun

SOURCES = ("bass", "drums", "vocals")


def add_songs(numbers):
    for number in numbers:
        stems = band_stems(number, RATE, channels=1, names=SOURCES)
        write_track(Path("songs", f"Band {number} - Song"), stems)


def train(command, *flags, steps=2):
    sized = f"--set=estimators.bandsplit-1.training.steps={steps}"
    return json.loads(command("run", "--data=songs", "--json", sized, *flags).out)


@pytest.fixture
def first(command, in_process):
    """Version 1, in production. It was split as earlier releases did."""
    params = tiny_params({"recipe": "bandsplit", "evaluate": {"systems": "main"}})
    params |= {"format_version": 2, "split": {"valid_fraction": 0.45}}
    Path("params.yaml").write_text(yaml.safe_dump(params))
    add_songs(range(14))
    result = train(command, "--set=split.draw=exact", "--set=focus=accompaniment", "--note=First")
    command("promote")
    return result


@pytest.mark.slow
def test_the_second_week(command, first, notes):
    assert first["mean_sdr"] == first["derived"]["sdr"]["accompaniment"]
    add_songs(range(14, 20))
    write_track(Path("songs/Band 0 - Song"), band_stems(99, RATE, channels=1, names=SOURCES))
    shutil.rmtree("songs/Band 1 - Song")
    rows = [f"Band {n} - Song,{'even' if n % 2 == 0 else 'odd'},CC0" for n in range(20) if n != 1]
    Path("songs/tracks.csv").write_text("\n".join(["track,kind,licence", *rows]))
    checked = json.loads(command("data", "check", "songs", "--json").out)["split_tracks"]
    second = train(command, "--from=models:/separator@production", "--note=More songs", steps=60)
    assert second["focus"] == ["accompaniment"]
    assert second["mean_sdr"] > second["systems"]["parent"]["mean_sdr"] + 1
    assert not any("has trained on" in text for text in notes)

    diff = json.loads(command("diff", 1, 2, "--json").out)
    names = {kind: sorted(t["name"] for t in tracks) for kind, tracks in diff["tracks"].items()}
    assert names == {
        "added": [f"Band {n} - Song" for n in range(14, 20)],
        "removed": ["Band 1 - Song"],
        "changed": ["Band 0 - Song"],
        "moved": [],
        "renamed": [],
    }
    assert diff["params"]["estimators.bandsplit-1.training.steps"] == {"a": 2, "b": 60}
    assert (diff["b"]["parent"], diff["b"]["note"]) == ("models:/separator/1", "More songs")
    assert diff["scores"]["valid"]["tracks"] == sorted(checked["valid"])

    gate = json.loads(command("promote", "--note=Clearer", "--json").out)
    assert gate["decision"] == "passed"
    assert set(gate["slices"]) == {"kind: even", "kind: odd", "licence: CC0"}
    compared = json.loads(command("compare", 1, 2, "--split=valid", "--json").out)
    for record in (diff["scores"]["valid"], compared):
        (pair,) = [pair for pair in record["pairs"] if pair["source"] == "(mean)"]
        assert all(pair[key] == gate[key] for key in ("gain", "low", "high", "tracks"))
    words = f"{gate['gain']:+.2f} dB [{gate['low']:+.2f}, {gate['high']:+.2f}]"
    command("report", 1, 2)
    page = Path("report.html").read_text()
    for part in (
        words,
        "What changed",
        "1 removed from",
        "Worst passages",
        "What leaks",
        "More songs",
    ):
        assert part in page

    client = connect()
    description = find_version(client, "separator", 2).description
    assert description.startswith(
        "**Passed the gate against version 1.** The gain in accompaniment"
    )
    card = command("card", 2).out
    for part in ("over its parent", "times real time", "under CC0", "### Limits"):
        assert part in description
        assert part in card
    run = client.get_run(second["run_id"])
    assert run.data.tags["alias"] == "production"
    assert {"valid_sdr_gain", "leak/bass into vocals", "slice_sdr/licence CC0"} <= set(
        run.data.metrics
    )
    assert len(client.get_metric_history(second["run_id"], "train_loss/bandsplit-1_all")) > 20

    command("rollback", "--note=A customer heard clicks")
    assert "2 -> 1  rollback" in command("models").out
    assert "A customer heard clicks" in command("models").out
    assert client.get_run(second["run_id"]).data.tags["alias"] == ""
    description = find_version(client, "separator", 2).description
    assert description.startswith("**Rolled back to version 1.** Note: A customer")
    assert "Passed the gate" not in description


@pytest.mark.parametrize("release", ["this", "an earlier one"])
@pytest.mark.slow
def test_a_run_says_what_its_parent_has_seen(command, first, notes, release):
    shutil.copytree(fetch_bundle("models:/separator/1"), "parent")
    if release != "this":
        manifest = read_json(Path("parent/manifest.json"))
        del manifest["learnt"]
        write_json(Path("parent/manifest.json"), manifest)
    train(command, "--from=parent", "--set=split.seed=1")
    assert any(text.startswith("A parent has trained on") for text in notes)
    assert "A parent has trained on" in command("card", 2).out
    assert "The champion has trained on" in command("promote", "--force").err
    assert json.loads(command("diff", 1, 2, "--json").out)["tracks"]["moved"]


@pytest.mark.slow
def test_a_teachers_licence_passes_to_its_pupils(command, first):
    shutil.copytree(fetch_bundle("models:/separator/1"), "teacher")
    origin = {"name": "big", "source": "a file", "sha256": "ab" * 32, "licence": "CC BY-NC 4.0"}
    manifest = read_json(Path("teacher/manifest.json"))
    write_json(
        Path("teacher/manifest.json"), manifest | {"origins": [origin | {"research_only": True}]}
    )
    write_track(Path("unlabelled"), {"song": sum(band_stems(50, RATE, channels=1).values())})
    command("data", "label", "unlabelled", "--model=teacher", "-o", "labelled")
    train(command, "--data=labelled")
    train(command, "--from=models:/separator/2")
    for version in (2, 3):
        warning = "made with weights from big, which are for research only (CC BY-NC 4.0)"
        assert warning in command("promote", version, "--force").err
        assert "CC BY-NC 4.0, for research only" in command("card", version).out


def test_a_training_that_an_earlier_release_began_keeps_its_draw(command, embedded_store):
    add_songs(range(14))
    with open_files("songs") as files:
        survey = Survey(files, None)
    assert recorded_splits(survey, SplitSettings()) == {}
    run = TrackedRun.start("killed", {"data_version": dataset_version(survey)})
    run.log_params({"split.valid_fraction": 0.15, "split.test_fraction": 0.15, "split.seed": 0})
    drawn, _ = assign_splits(survey.tracks, SplitSettings(draw="exact"))
    assert recorded_splits(survey, SplitSettings()) == {t.name: t.split for t in drawn}
    assert recorded_splits(survey, SplitSettings(seed=1)) == {}
