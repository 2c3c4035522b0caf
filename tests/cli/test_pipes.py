"""`stemloom separate -` between other programs."""

import io
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from helpers import FIXTURES, RATE, agreement, command_environment, needs_ffmpeg, noise
from stemloom import Separator, StemloomError
from stemloom.audio.pipes import read_wav, stream_header

MODEL = FIXTURES / "bundle-v3-causal"
COMMAND = [sys.executable, "-m", "stemloom_cli", "separate", "-", "--model", str(MODEL)]
AUDIO = 0.1 * noise(RATE, 2)


def as_wav(subtype="FLOAT", form="WAV"):
    soundfile.write(file := io.BytesIO(), AUDIO, RATE, subtype, format=form)
    return file.getvalue()


def piped(data):
    reader = read_wav(io.BufferedReader(io.BytesIO(data), 101))
    return np.concatenate(list(reader.blocks)), reader.notes


@pytest.mark.parametrize("form", ["WAV", "WAVEX"])
@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
def test_a_pipe_gives_the_samples_that_libsndfile_reads(subtype, form):
    data = as_wav(subtype, form)
    audio, notes = piped(data + b"LIST\4\0\0\0INFO")
    np.testing.assert_allclose(audio, soundfile.read(io.BytesIO(data))[0], atol=1e-7)
    assert notes == []


def test_what_is_missing_or_left_out_of_a_pipe_is_said():
    assert "ended before" in piped(as_wav()[:-99])[1][0]
    assert "left out" in piped(2 * as_wav())[1][0]
    for data, cause in [(as_wav("ULAW"), "codec"), (as_wav()[:30], "header")]:
        with pytest.raises(StemloomError, match=cause):
            piped(data)


def test_stems_come_out_while_the_input_is_open():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    header = stream_header(RATE, 2)
    with subprocess.Popen(COMMAND, env=command_environment(), **pipes) as process:
        process.stdin.write(header + AUDIO[:1024].astype("<f4").tobytes())
        process.stdin.flush()
        early = process.stdout.read(len(header) + 8 * (1024 - 128))
        process.stdout.close()  # as a player that is closed
        os.write(process.stdin.fileno(), bytes(4096))
        assert process.wait(60) == 0
        said = process.stderr.read().decode()
    speech = Separator.load(MODEL).separate(AUDIO, RATE)["speech"]
    assert agreement(speech[: 1024 - 128], piped(early)[0]) > 90
    assert said == "note: The pipe gets speech, with a delay of up to 32 ms.\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "after"),
    [
        pytest.param("ffmpeg -i in.wav -f wav -", "ffmpeg -i - out.wav", marks=needs_ffmpeg),
        pytest.param("ffmpeg -i in.wav -f flac -", "ffmpeg -i - out.wav", marks=needs_ffmpeg),
        pytest.param(
            "sox in.wav -t wav - pad 0",
            "sox -t wav - out.wav",
            marks=pytest.mark.skipif(not shutil.which("sox"), reason="needs the sox program"),
        ),
    ],
)
def test_it_stands_between_other_programs(tmp_path, before, after):
    (tmp_path / "in.wav").write_bytes(as_wav("PCM_16"))
    line = f"set -o pipefail; {before} | {' '.join(COMMAND)} --only noise -o - | {after}"
    subprocess.run(["bash", "-c", line], cwd=tmp_path, env=command_environment(), check=True)
    expected = Separator.load(MODEL).separate(AUDIO, RATE)["noise"]
    assert agreement(expected, soundfile.read(tmp_path / "out.wav")[0]) > 50


def test_options_that_a_pipe_cannot_take_are_refused(command):
    assert "one input" in command("separate", "-", "--model", MODEL, "--format=mp3", status=2).err
    assert "--output" in command("separate", "song.wav", "--model", MODEL, status=2).err
    assert "--only" in command("separate", "-", "--model", FIXTURES / "bundle-v1", status=2).err
