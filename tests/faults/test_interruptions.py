"""Wherever a command is stopped, the next one succeeds, and no file of the user's has changed."""

import itertools
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
import soundfile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from helpers import FIXTURES, RATE, band_stems, prepared, write_dataset
from stemloom.separation.bundle import export_bundle, read_bundle

WRITES = [(Path, name) for name in ("replace", "rename", "write_bytes", "write_text", "mkdir")]
WRITES += [(shutil, "copyfile"), (shutil, "rmtree")]
MINE = ["stems/song/notes.txt", "scores/notes.txt", "state/models/best.pt", "state/store/mine"]


class Stop(BaseException):
    """As Ctrl-C is, but pytest does not end on it."""


def stop_at(patch, number):
    """That write, counted over all kinds, is stopped. A file is left half written."""
    counter = itertools.count()

    def stopping(write):
        def call(*arguments, **options):
            if next(counter) != number:
                return write(*arguments, **options)
            if write.__name__.startswith("write_"):
                path, content = arguments
                write(path, content[: len(content) // 2], **options)
            raise Stop

        return call

    for owner, name in WRITES:
        patch.setattr(owner, name, stopping(getattr(owner, name)))


def separate(command):
    command("separate", "song.wav", "--model", FIXTURES / "bundle-v1", "-o", "stems")
    assert soundfile.info("stems/song/low.wav").frames == RATE // 8


def evaluate(command):
    command("evaluate", "--references=data/test", "--estimates=data/test", "-o", "scores")
    assert len(list(Path("scores/test").glob("*.json"))) == 2


def prepare(command):
    assert len(prepared(Path("data"), Path("dataset")).track(0)[0]) == RATE // 8


def export(command):
    export_bundle(FIXTURES / "bundle-v2", Path("model"))
    assert read_bundle(Path("model")).format_version == 2


def clean(command):
    prepare(command)
    command("clean", "--all")
    assert not list(Path("state/store").glob("tracks/*"))


@settings(
    max_examples=30,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.data())
def test_the_next_command_succeeds(command, tmp_path_factory, data):
    writes = {separate: 5, evaluate: 7, export: 10, prepare: 70, clean: 100}
    action = data.draw(st.sampled_from(list(writes)))
    number = data.draw(st.integers(0, writes[action]))
    folder = tmp_path_factory.mktemp("project")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("STEMLOOM_HOME", str(folder / "state"))
        patch.delenv("STEMLOOM_STORE")
        write_dataset(Path("data"), samples=RATE // 8)
        soundfile.write("song.wav", band_stems(9, RATE // 8)["low"], RATE)
        for path in map(Path, MINE):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text("mine")
        mine = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
        export_bundle(FIXTURES / "bundle-v1", Path("model"))
        with pytest.MonkeyPatch.context() as stopped, suppress(Stop):
            stop_at(stopped, number)
            action(command)
        action(command)
        assert {path: path.read_bytes() for path in mine} == mine
