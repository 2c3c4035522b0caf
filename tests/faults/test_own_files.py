"""No command replaces a file of the user's, however it ends, and each replaces its own."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from helpers import FIXTURES, RATE, band_stems, write_track
from stemloom.evaluation.scores import write_scores

EVALUATE = ["evaluate", "--references", "true", "--estimates", "true", "-o"]
COMMANDS = {
    "training.yaml": ["compile"],
    "song.wav": ["report", "a", "-o", "song.wav"],
    "scores.csv": ["compare", "a", "b", "-o", "."],
    "comparison.json": ["compare", "a", "b", "-o", "."],
    "scores/test/One.json": [*EVALUATE, "scores"],
    "model.onnx": ["export", FIXTURES / "bundle-v1", "-o", "model.onnx"],
}


@pytest.fixture
def project(command):
    for number, track in enumerate(["One", "Two"]):
        write_track(Path("true", track), band_stems(number, RATE // 4))
        for system in "ab":
            scores = {"low": np.full((4, 3), number + ord(system) % 3.0)}
            write_scores(Path(system, "test", f"{track}.json"), scores, synthetic=False)
    return command


@pytest.mark.parametrize("name", COMMANDS)
def test_a_file_of_the_users_is_refused(project, name):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text("mine")
    before = set(Path().rglob("*"))
    assert "Stemloom did not make it" in project(*COMMANDS[name], status=2).err
    assert Path(name).read_text() == "mine"
    assert set(Path().rglob("*")) == before


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_an_earlier_output_is_replaced(project, name):
    project(*COMMANDS[name])
    first = Path(name).stat().st_ino
    project(*COMMANDS[name])
    assert Path(name).stat().st_ino != first


def test_the_scores_of_two_systems_never_share_a_folder(project):
    project(*EVALUATE, "scores")
    shutil.rmtree("true/Two")
    assert "holds scores of other tracks (Two)" in project(*EVALUATE, "scores", status=2).err
