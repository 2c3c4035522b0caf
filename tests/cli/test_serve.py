"""`stemloom serve` as a user starts it, with a real model and a real registry."""

import http.client
import io
import shutil
import subprocess
import sys
import zipfile
from contextlib import contextmanager

import numpy as np
import pytest
import requests
import soundfile

from browser import opened
from helpers import FIXTURES, RATE, agreement, command_environment, free_port, noise
from servers import answers, wait_until
from stemloom import Separator
from stemloom.registry import versions as registry
from stemloom.tracking.client import connect
from stemloom.tracking.runs import TrackedRun

pytestmark = pytest.mark.slow

BUNDLE = FIXTURES / "bundle-v1"
GAINS = "() => mixer.stems.map((stem) => stem.gain.gain.value)"


@contextmanager
def serving(folder, *flags, **environment):
    port, log = free_port(), folder / "log"
    command = [sys.executable, "-m", "stemloom_cli", "serve", f"--port={port}", *flags]
    settings = command_environment(STEMLOOM_HOME=str(folder / "state"), **environment)
    with log.open("w") as file, subprocess.Popen(command, stderr=file, env=settings) as process:
        try:
            wait_until(answers(f"http://127.0.0.1:{port}/health"), log.read_text)
            yield process, port, log.read_text
        finally:
            process.kill()


@pytest.fixture
def song(tmp_path):
    soundfile.write(path := tmp_path / "song.wav", 0.1 * noise(70 * RATE, 2), RATE, "FLOAT")
    return path


def test_it_serves_what_is_promoted_later_and_finishes_after_sigterm(tmp_path, song, monkeypatch):
    monkeypatch.setenv("STEMLOOM_RUN_KEY", "key")
    with serving(tmp_path) as (process, port, log):
        address, content = f"http://127.0.0.1:{port}", song.read_bytes()
        assert requests.get(f"{address}/ready", timeout=60).status_code == 503
        registry.register(TrackedRun.start("run", {}), BUNDLE, "separator", {})
        connect().set_registered_model_alias("separator", "production", "1")
        wait_until(answers(f"{address}/ready"), log)

        client = http.client.HTTPConnection("127.0.0.1", port, timeout=120)
        client.request("POST", "/separate", content[:999], {"Content-Length": str(len(content))})
        wait_until(lambda: "_open 1.0" in requests.get(f"{address}/metrics", timeout=60).text, log)
        process.terminate()
        client.send(content[999:])
        archive = zipfile.ZipFile(io.BytesIO((reply := client.getresponse()).read()))
        assert process.wait(60) == 0
    assert reply.getheader("Stemloom-Model") == "models:/separator/1"
    for source, stem in Separator.load(BUNDLE).separate(*soundfile.read(song)).items():
        assert agreement(stem, soundfile.read(io.BytesIO(archive.read(f"{source}.wav")))[0]) > 80
    assert "Traceback" not in log()


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs the chromium program")
def test_the_page_separates_plays_and_downloads(tmp_path, song):
    with (
        serving(tmp_path, f"--model={BUNDLE}", STEMLOOM_TOKEN="secret") as (_, port, _),
        opened(f"http://127.0.0.1:{port}/") as (page, errors),
    ):
        page.set_input_files("#file", song)
        assert "token" in page.inner_text(".error")
        page.fill("#token", "secret")
        page.set_input_files("#file", {"name": "a.txt", "mimeType": "text/plain", "buffer": b"hi"})
        page.wait_for_selector("text=a.txt: cannot be read as audio")
        errors.clear()  # the browser logs both refusals

        page.set_input_files("#file", song)
        page.click("#play")
        page.wait_for_function("() => position() > 0.2")
        assert "song.wav, separated by bundle-v1@" in page.inner_text("#status")
        assert page.inner_text("#time").endswith("/ 1:10")
        page.click(".mute >> nth=0")
        assert page.evaluate(GAINS) == [0, 1]
        page.click(".solo >> nth=0")
        assert page.evaluate(GAINS) == [1, 0]
        stems = []
        for link in page.locator("#stems a").all():
            with page.expect_download() as download:
                link.click()
            stems.append(soundfile.read(download.value.path())[0])
        assert np.allclose(sum(stems), soundfile.read(song)[0], atol=1e-4)
        assert not errors
