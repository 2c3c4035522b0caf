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
PAPER = "() => getComputedStyle(document.body).backgroundColor"
DROP = """(names) => {
    const dataTransfer = new DataTransfer();
    for (const name of names) dataTransfer.items.add(new File(["hi"], name));
    document.dispatchEvent(new DragEvent("drop", { dataTransfer }));
}"""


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
        page.set_default_timeout(30_000)
        page.set_input_files("#file", song)
        assert "needs its token" in page.inner_text(".error")
        page.fill("#token", "\u201csecret\u201d")
        page.keyboard.press("Tab")
        page.wait_for_selector("text=That token is wrong")
        page.fill("#token", "secret")

        held = []
        page.route("**/separate?*", lambda route: held.append(route), times=1)
        page.set_input_files("#file", song)
        page.wait_for_selector("text=Uploading song.wav")
        page.press("#cancel", "Enter")
        page.wait_for_selector("text=song.wav was cancelled")
        page.unroute("**/separate?*")

        page.set_input_files("#file", song)
        page.wait_for_selector("text=song.wav, separated by bundle-v1@")
        page.wait_for_selector("text=0:00 / 1:10")
        page.keyboard.press("Tab")
        for seconds in (0.2, 0.6, 1):
            page.keyboard.press("Space")
            page.wait_for_function(f"() => position() > {seconds}")
            page.keyboard.press("Space")
        for key in ("Tab", "Home", "ArrowRight", "ArrowRight"):
            page.keyboard.press(key)
        page.wait_for_selector("text=0:10 / 1:10")
        page.click(".wave >> nth=1")
        assert page.evaluate("position()") == pytest.approx(35, abs=0.5)
        page.get_by_role("button", name="Mute high").click()
        assert page.evaluate(GAINS) == [0, 1]
        page.get_by_role("button", name="Solo high").click()
        assert page.evaluate(GAINS) == [1, 0]
        assert all("401" in str(error) for error in errors)

        page.evaluate(DROP, ["a.wav", "b.wav"])
        page.wait_for_selector("text=Drop one song at a time")
        drag = {"items": [], "files": [str(tmp_path)], "dragOperationsMask": 1}
        session = page.context.new_cdp_session(page)
        for kind in ("dragEnter", "dragOver", "drop"):
            session.send("Input.dispatchDragEvent", {"type": kind, "x": 700, "y": 9, "data": drag})
        page.wait_for_selector(f"text={tmp_path.name}: is a folder.")
        page.evaluate(DROP, ["a.txt"])
        page.wait_for_selector("text=a.txt: cannot be read as audio")

        files = {}
        for link in page.locator("#result a").all():
            with page.expect_download() as download:
                link.click()
            files[download.value.suggested_filename] = download.value.path()
        assert list(files) == ["song.zip", "song - high.flac", "song - low.flac"]
        with zipfile.ZipFile(files.pop("song.zip")) as archive:
            assert (archive.testzip(), archive.comment) == (None, b"")
        stems = [soundfile.read(path)[0] for path in files.values()]
        assert np.allclose(sum(stems), soundfile.read(song)[0], atol=1e-4)

        page.set_viewport_size({"width": 360, "height": 740})
        page.emulate_media(color_scheme="dark")
        assert page.evaluate(PAPER) == "rgb(20, 24, 31)"
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        solo, mute, wave = (
            page.locator(x).first.bounding_box() for x in (".solo", ".mute", ".wave")
        )
        assert solo["y"] == mute["y"] < wave["y"]
        assert all("status of 40" in str(error) for error in errors)  # the browser logs refusals


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs the chromium program")
def test_the_page_separates_the_microphone(tmp_path):
    soundfile.write(tmp_path / "room.wav", 0.1 * noise(48000), 48000, "PCM_16")
    flags = ["--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream"]
    flags.append(f"--use-file-for-fake-audio-capture={tmp_path / 'room.wav'}")
    model = f"--model={FIXTURES / 'bundle-v3-causal'}"
    with (
        serving(tmp_path, model, STEMLOOM_TOKEN="secret") as (_, port, log),
        opened(f"http://127.0.0.1:{port}/", *flags) as (page, errors),
    ):
        page.set_default_timeout(30_000)
        page.click("#listen")
        page.wait_for_selector("text=needs its token")
        page.fill("#token", "secret")
        page.click("#listen")
        page.wait_for_selector("text=The model adds 32 ms")
        assert page.locator("#voices b").all_inner_texts() == ["nothing", "noise", "speech"]
        page.wait_for_function("() => live.meters.every(({ value }) => value > -40 && value < -20)")
        assert page.evaluate("() => live.next") == 0
        page.check("#voices label:has-text('speech') input")
        page.wait_for_function("() => live.next > 1")
        page.click("#listen")
        metrics = f"http://127.0.0.1:{port}/metrics"
        wait_until(lambda: "streams_open 0.0" in requests.get(metrics, timeout=60).text, log)
        assert page.is_hidden("#voices")
    assert errors == []
    assert "Traceback" not in log()
