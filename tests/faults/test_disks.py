"""A disk that really fills up, and a writer that is really killed."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from helpers import FIXTURES, RATE, names_in, noise, prepared, write_dataset
from stemloom import Separator, StemloomError
from stemloom.audio.decode import read_audio
from stemloom.audio.encode import write_wav
from stemloom.separation.bundle import export_bundle
from stemloom.support import events
from stemloom.training.checkpoints import load_checkpoint, save_checkpoint

MODEL = ["--model", FIXTURES / "bundle-v1"]


@pytest.fixture
def disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=400k", "tmpfs", folder]).returncode:
        pytest.skip("needs the right to mount a small file system")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


def fill(disk, leave):
    free = os.statvfs(disk)
    (disk / "filler").write_bytes(bytes(free.f_bavail * free.f_frsize - leave))


@pytest.mark.parametrize("room", [40_000, 332_000])  # for no float stem, and for nothing more
@pytest.mark.parametrize("flags", [["--format", "flac"], ["--format", "mp3"], ["--bit-depth", 24]])
def test_a_full_disk_leaves_no_stem(command, disk, flags, room):
    write_wav(Path("song.wav"), 0.1 * noise(20_000, 2), RATE)
    fill(disk, room)
    assert "space" in command("separate", "song.wav", *MODEL, "-o", disk, *flags, status=1).err
    assert names_in(disk) == ["filler"]
    (disk / "filler").unlink()
    command("separate", "song.wav", *MODEL, "-o", disk)
    assert read_audio(disk / "song/low.wav")[0].shape == (20_000, 2)


def test_a_full_disk_keeps_the_earlier_bundle_and_checkpoint(disk):
    state = load_checkpoint(FIXTURES / "checkpoint-v1.safetensors")
    export_bundle(FIXTURES / "bundle-v1", disk / "model")
    save_checkpoint(disk / "checkpoint", state)
    fill(disk, 20_000)
    with pytest.raises(OSError, match="No space"):
        export_bundle(FIXTURES / "bundle-v2", disk / "model")
    with pytest.raises(OSError, match="No space"):
        save_checkpoint(disk / "checkpoint", state | {"step": 99})
    assert names_in(disk) == ["checkpoint", "filler", "model"]
    assert len(Separator.load(disk / "model")._system.estimators) == 2
    assert load_checkpoint(disk / "checkpoint")["step"] == 7


def test_a_run_that_cannot_fit_says_so_before_it_decodes(disk, tmp_path, monkeypatch):
    monkeypatch.setenv("STEMLOOM_STORE", str(disk / "store"))
    with pytest.raises(StemloomError, match=r"needs about 1\.9 MB of disk space.*stemloom clean"):
        prepared(write_dataset(tmp_path / "data"), tmp_path / "cache")
    assert not list(disk.rglob("*.npy"))


def test_a_disk_that_fills_meanwhile_leaves_no_broken_track(disk, tmp_path, monkeypatch):
    monkeypatch.setattr("stemloom.steps.prepare.check_disk_space", lambda *arguments: None)
    monkeypatch.setenv("STEMLOOM_STORE", str(disk / "store"))
    with pytest.raises(OSError, match="No space") as raised:
        prepared(write_dataset(tmp_path / "data"), tmp_path / "cache")
    assert "prepare: the disk is full" in events.describe_failure(raised.value, "task")["message"]
    assert not [*disk.rglob(".partial-*"), *disk.glob("store/datasets/*")]
    assert all(np.load(path)[:, -9:].all() for path in disk.rglob("*.npy"))


def test_a_kill_while_writing_leaves_no_stem_and_the_next_run_clears_up(command):
    write_wav(Path("song.wav"), 0.1 * noise(300 * RATE, 1), RATE)
    arguments = ["separate", "song.wav", *MODEL, "-o", "out"]
    with subprocess.Popen([sys.executable, "-m", "stemloom_cli", *arguments]) as process:
        while not any(path.stat().st_size > 1000 for path in Path().glob("out/song/*")):
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    assert [name[:9] for name in names_in("out/song")] == [".partial-"] * 2
    command(*arguments, "--duration", 1)
    assert names_in("out/song") == ["high.wav", "low.wav"]
