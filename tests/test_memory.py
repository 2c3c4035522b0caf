"""Peak memory on long songs, each in a process of its own."""

import json
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from helpers import FIXTURES, noise, stemloom
from stemloom.support import events

pytestmark = pytest.mark.slow

FOUR, RATE = ("bass", "drums", "other", "vocals"), 44100


def write_song(folder, seconds, seed, leak=0.0):
    folder.mkdir(parents=True)
    stems = 0.1 * noise(4, 10 * RATE, 2, seed=seed)
    stems += leak * np.roll(stems, 1, axis=0)
    for name, stem in zip(FOUR, stems, strict=True):
        with soundfile.SoundFile(folder / f"{name}.wav", "w", RATE, 2) as file:
            for _ in range(seconds // 10):
                file.write(stem)


def test_scoring_ten_minutes_takes_under_1_5_gb(tmp_path):
    write_song(tmp_path / "true/song", 600, 0)
    write_song(tmp_path / "found/song", 600, 0, leak=0.1)
    code = "import atexit, sys; from stemloom.support.events import usage; "
    code += "from stemloom_cli.main import *; "
    code += "atexit.register(lambda: print(usage()['memory'], file=sys.stderr)); main()"
    flags = ["evaluate", "--references=true", "--estimates=found", "--json"]
    options = {"cwd": tmp_path, "capture_output": True, "text": True, "check": True}
    done = subprocess.run([sys.executable, "-c", code, *flags], **options)
    summary = json.loads(done.stdout)
    assert summary["scored"]["bass"]["frames"] == 600
    assert [summary[metric]["bass"] for metric in ("sdr", "sir")] == pytest.approx(
        [20, 20], abs=0.1
    )
    assert 1e8 < int(done.stderr.split()[-1]) < 1.5e9


def test_no_step_of_a_run_on_long_songs_takes_2_5_gb(tmp_path):
    """Held whole, the test song and the estimates of its systems would take about 5 GB."""
    for seed, (split, seconds) in enumerate([("train", 60), ("valid", 120), ("test", 150)]):
        write_song(tmp_path / "data" / split / "song", seconds, seed)
    flags = ["--params", FIXTURES / "tiny.yaml", "--set=members=[fnn-2]", "--set=filter.kind=auto"]
    flags.append("--set=estimators.fnn-2.network={n_fft: 256, hop: 128, max_rate: 8000}")
    stemloom("run", "--data=data", *flags, "--set=evaluate.systems=main", cwd=tmp_path)
    (log,) = tmp_path.glob(".stemloom/logs/*")
    found = filter(None, map(events.parse, log.read_text().splitlines()))
    peaks = {event["label"]: event["bytes"]["memory"] for event in found if event["kind"] == "done"}
    assert {"prepare", "fit", "evaluate", "register"} < set(peaks)
    assert 1e8 < max(peaks.values()) < 2.5e9, peaks
