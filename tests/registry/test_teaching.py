"""`stemloom run --unlabelled`"""

import json
import shutil
from pathlib import Path

import pytest
import soundfile

from helpers import (
    FIXTURES,
    RATE,
    agreement,
    band_stems,
    checked,
    run_tasks,
    write_dataset,
    write_track,
)
from stemloom import Separator
from stemloom.params.resolve import resolve
from stemloom.registry.inheritance import inherit
from stemloom.registry.teaching import with_unlabelled
from stemloom.store.manifest import MANIFEST_NAME, DatasetManifest
from stemloom.store.origins import split_origins
from stemloom.support.host import home
from stemloom.support.trees import merge
from stemloom.tracking.client import connect

PARENT = FIXTURES / "bundle-v1"
UNMIXED = "{mix_songs: false, random_chunks: false}"
BRIEF = ["--train-seconds=1", "--set=evaluate.systems=main", "--set=members=[fnn-2]"]


@pytest.fixture
def adapt(command, monkeypatch):
    monkeypatch.setattr("stemloom_pipelines.local.run_locally", run_tasks)
    write_track(Path("songs"), {f"song {n}": sum(band_stems(20 + n).values()) for n in range(3)})
    return lambda *flags, status=0: command(
        "run", "--data=stems", "--unlabelled=songs", *flags, status=status
    )


def labelled(song, stem):
    (path,) = home().glob(f"datasets/model-labelled-*/{song}/{stem}.wav")
    return soundfile.read(path)[0]


@pytest.mark.slow
def test_a_model_trains_on_its_own_estimates_and_is_judged_on_true_stems(adapt):
    shutil.rmtree(write_dataset(Path("stems")) / "train")
    result = json.loads(adapt("--from", PARENT, *BRIEF, "--json").out.splitlines()[-1])
    assert "parent" in result["systems"]
    recorded = connect().download_artifacts(result["run_id"], MANIFEST_NAME)
    manifest = DatasetManifest.read(Path(recorded))
    splits = sorted((track.split, track.model_labelled) for track in manifest.tracks)
    assert splits == [("test", False)] * 2 + [("train", True)] * 3 + [("valid", False)]
    assert [teacher.model for teacher in manifest.teachers] == ["bundle-v1"]
    stems = Separator.load(PARENT).separate(soundfile.read("songs/song 1.wav")[0], RATE)
    assert agreement(stems["low"], labelled("song 1", "low")) > 80


def joined(**overrides):
    """What `data check` makes of the data with the songs."""
    params = resolve(inherit(merge({"start": {"model": str(PARENT)}}, overrides)))
    data = with_unlabelled("stems", [Path("songs")], params, print, print)
    return checked(*split_origins(data)[0], rules=params.sources)


def test_the_estimates_get_the_datas_names_whatever_its_rules_say(adapt):
    write_dataset(Path("stems"), names=("x1", "y1"))
    pairs = {"sources": {"high": "top", "low": "bottom"}}
    understood, problems = joined(sources={"top": ["x*"], "bottom": ["*"]}, start=pairs)
    assert agreement(band_stems(21)["high"], labelled("song 1", "top")) > 10
    assert (understood["sources"], understood["model_labelled"]) == (["bottom", "top"], 3)
    assert not [problem for problem in problems if problem.kind == "missing"]


def test_a_test_song_among_the_mixtures_is_an_error(adapt):
    write_dataset(Path("stems"), samples=8 * RATE)
    write_track(Path("songs"), {"held out": sum(band_stems(4, samples=8 * RATE).values())})
    assert [problem.kind for problem in joined()[1] if problem.level == "error"] == ["duplicate"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([], "Give it one --from"),
        (["--from", PARENT, "--train-seconds=0"], "time to train"),
        (["--from", PARENT, f"--set=estimators.*.augment={UNMIXED}"], "without remixing"),
        (["--from", PARENT], "the data has a, b. Pair them"),
    ],
)
def test_what_cannot_adapt_is_refused_before_any_work(adapt, flags, cause):
    write_dataset(Path("stems"), names=("a", "b"))
    assert cause in adapt(*flags, status=2).err
    assert not list(home().glob("datasets/*"))
