"""The routes, over real connections on 127.0.0.1, with a model whose pace the test sets."""

import base64
import http.client
import io
import json
import threading
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import numpy as np
import pytest
import requests
import soundfile
from prometheus_client.parser import text_string_to_metric_families

from helpers import RATE, noise
from stemloom.serving.server import admission as admitting
from stemloom.serving.server import uploads
from stemloom.serving.server.admission import Admission, Rules
from stemloom.serving.server.models import Models, Served
from stemloom.serving.server.running import listen, make_server
from stemloom.support.errors import StemloomError, UsageError

AUDIO = 0.1 * noise(2 * RATE, 2)
FORM = b'--b\r\nContent-Disposition: form-data; name="audio"\r\n\r\n'
AS_TEXT = {"Content-Type": "application/x-www-form-urlencoded"}


class Shares:
    """Each source is a share of the mixture. A piece is made only while `go` is set."""

    sources = ["bass", "drums", "vocals"]  # noqa: RUF012

    def __init__(self, shares=(0.5, 0.25, 0.25)):
        self.shares, self.go, self.songs, self.given = np.float32(shares), threading.Event(), 0, 0
        self.go.set()

    def pieces(self, blocks, rate):
        self.songs += 1
        for part in np.array_split(np.concatenate(list(blocks)), 10):
            assert self.go.wait(60)
            self.given += 1
            yield self.shares[:, None, None] * part


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Every request, however it ended, must have given back its place and its files."""
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr("tempfile.tempdir", None)

    def start(**rules):
        admission = Admission(Models(print, Served("v1", model := Shares())), Rules(**rules))
        listener = cleanup.enter_context(listen("127.0.0.1", 0, None))
        admission.port, server = listener.getsockname()[1], make_server(admission)
        admission.server = server
        (thread := threading.Thread(target=server.run, args=[[listener]])).start()
        cleanup.callback(lambda: (thread.join(60), until(lambda: not admission.jobs)))
        cleanup.callback(setattr, server, "should_exit", True)
        cleanup.callback(model.go.set)
        return admission, model

    with ExitStack() as cleanup:
        yield start
    assert not list(scratch.iterdir())


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def encoded(audio=AUDIO, rate=RATE, form="WAV", subtype="FLOAT"):
    soundfile.write(file := io.BytesIO(), audio, rate, subtype, format=form)
    return file.getvalue()


def get(admission, route):
    return requests.get(f"http://127.0.0.1:{admission.port}{route}", timeout=60)


def post(admission, query="", **given):
    given = given if given.keys() & {"data", "files"} else given | {"data": encoded()}
    return requests.post(f"http://127.0.0.1:{admission.port}/separate?{query}", timeout=60, **given)


def begin(admission, body, length=None):
    """A request whose reply is not waited for."""
    connection = http.client.HTTPConnection("127.0.0.1", admission.port, timeout=60)
    connection.request("POST", "/separate", body, {"Content-Length": str(length or len(body))})
    return connection


def stems(reply):
    assert reply.status_code == 200, reply.text
    with zipfile.ZipFile(io.BytesIO(reply.content)) as archive:
        return {n: soundfile.read(io.BytesIO(archive.read(n)))[0] for n in archive.namelist()}


def metric(admission, name, **labels):
    families = text_string_to_metric_families(get(admission, "/metrics").text)
    samples = [sample for family in families for sample in family.samples]
    return sum(s.value for s in samples if (s.name, s.labels) == (name, labels))


@pytest.mark.parametrize(
    "way", ["body", "chunks", "form", "unnamed", "blank", "bare", "mislabelled"]
)
def test_a_file_gives_a_zip_of_stems(serve, way):
    admission, _ = serve()
    song, as_curl = encoded(), {"Content-Type": "application/x-www-form-urlencoded"}
    as_form = {"Content-Type": "multipart/form-data"}
    given = {
        "body": {"data": song, "headers": as_curl},
        "chunks": {"data": iter([song[:999], song[999:]])},
        "form": {"files": {"any name": ("../song.mp3", song)}},
        "unnamed": {"files": {"audio": (None, song), "format": ("format", "wav")}},
        "blank": {"files": {"audio": song, "cover": ("", b"")}, "data": {"bit_depth": ""}},
        "bare": {"data": FORM + song + b"\r\n--b--\r\n", "headers": as_form},
        "mislabelled": {"data": song, "headers": as_form},
    }
    made = stems(reply := post(admission, **given[way]))
    assert list(made) == ["bass.wav", "drums.wav", "vocals.wav"]
    assert np.array_equal(made["bass.wav"], AUDIO / 2)
    assert reply.headers["Stemloom-Model"] == "v1"
    assert metric(admission, "stemloom_requests_total", status="200") == 1
    assert metric(admission, "stemloom_model_info", version="v1") == 1


def test_options_come_from_the_address_or_the_form_and_a_gain_is_said(serve):
    admission, _ = serve()
    files, fields = {"audio": encoded(20 * AUDIO)}, {"two-stems": "vocals", "start": 1}
    made = stems(reply := post(admission, "format=flac&duration=0.5", files=files, data=fields))
    assert list(made) == ["vocals.flac", "no_vocals.flac"]
    assert (gain := float(reply.headers["Stemloom-Gain"])) < 1
    assert np.allclose(made["no_vocals.flac"], gain * 15 * AUDIO[RATE:][: RATE // 2], atol=1e-6)
    assert json.loads(reply.headers["Stemloom-Notes"]) == []


def test_a_truncated_upload_is_separated_as_far_as_it_goes_with_a_note(serve):
    reply = post(serve()[0], data=encoded()[:-999])
    assert "truncated" in json.loads(reply.headers["Stemloom-Notes"])[0]
    assert 0 < len(AUDIO) - len(stems(reply)["vocals.wav"]) < 999


@pytest.mark.parametrize(
    ("query", "given", "said"),
    [
        ("", {"data": b"no audio " * 300_000}, "audio: cannot be read as audio"),
        ("", {"data": b""}, "audio: "),
        ("", {"data": encoded(AUDIO * np.nan)}, "NaN"),
        ("", {"files": {"audio": (None, "song.mp3")}}, "holds no file"),
        ("", {"files": {"a": b"1", "b": b"2"}}, "Send one file"),
        ("", {"data": FORM + encoded()}, "closing boundary"),
        ("", {"data": encoded().translate(None, b"\0\r\n"), "headers": AS_TEXT}, "curl -d"),
        ("", {"data": "song.mp3", "headers": AS_TEXT}, "--data-binary @song.mp3"),
        ("", {"data": json.dumps({"audio": base64.b64encode(encoded()).decode()})}, "is JSON"),
        ("", {"data": {"audio": base64.b64encode(encoded())}}, "is base64"),
        ("", {"files": {"audio": (None, base64.encodebytes(encoded()))}}, "is base64"),
        ("two_stems=vocal", {}, "two_stems: the model has no source 'vocal'. Did you mean"),
        ("fromat=mp3", {}, "Did you mean 'format'?"),
        ("format=flac&bit_depth=32", {}, "bit_depth: 32 is not valid"),
        ("format=flac&format=mp3", {}, "given twice"),
        ("start=nan", {}, "start: "),
        ("start=5", {}, "before start"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_gets_a_short_error_without_the_servers_paths(serve, query, given, said):
    admission, _ = serve()
    reply = post(admission, query, **given)
    assert (reply.status_code, reply.headers["Stemloom-Model"]) == (400, "v1")
    assert said in reply.json()["detail"]
    assert len(reply.content) < 300 and "scratch" not in reply.text


def test_too_much_is_refused_without_waiting_for_the_upload_or_the_queue(serve):
    admission, model = serve(megabytes=1, minutes=0.05)
    model.go.clear()
    busy = begin(admission, encoded())
    until(lambda: model.songs)
    assert begin(admission, b"only this is sent", 2**20 + 1).getresponse().status == 413
    assert post(admission, data=iter([bytes(2**20), b"!"])).status_code == 413
    long = post(admission, data=encoded(np.zeros(4 * RATE), form="FLAC", subtype="PCM_16"))
    assert (long.status_code, "0.05 minutes" in long.text) == (413, True)
    model.go.set()
    assert busy.getresponse().status == 200


def test_a_full_queue_refuses_and_a_request_keeps_the_model_that_it_found(serve):
    admission, model = serve(queue=2)
    model.go.clear()
    with ThreadPoolExecutor(3) as pool:
        early = [pool.submit(post, admission) for _ in range(3)]
        until(lambda: metric(admission, "stemloom_requests_open") == 3)
        admission.models.served = Served("v2", Shares((1, 0, 0)))
        refused = begin(admission, b"x", 1000).getresponse()
        model.go.set()
    assert (refused.status, refused.getheader("Retry-After")) == (429, "5")
    until(lambda: not admission.jobs)
    replies = [*(future.result() for future in early), post(admission)]
    assert [reply.headers["Stemloom-Model"] for reply in replies] == ["v1", "v1", "v1", "v2"]
    for reply, share in zip(replies, [0.5, 0.5, 0.5, 1], strict=True):
        assert np.array_equal(stems(reply)["bass.wav"], share * AUDIO)


def test_a_client_that_leaves_stops_its_work(serve):
    admission, model = serve()
    model.go.clear()
    running = begin(admission, encoded())
    until(lambda: model.songs)
    (job,) = admission.jobs.values()
    waiting, uploading = begin(admission, encoded()), begin(admission, b"half", 8)
    until(lambda: len(admission.jobs) == 3)
    for connection in (running, waiting, uploading):
        connection.close()
    until(lambda: job.abandoned.is_set() and len(admission.jobs) == 1)
    model.go.set()
    until(lambda: metric(admission, "stemloom_requests_total", status="499") == 3)
    assert (model.songs, model.given) == (1, 1)
    assert stems(post(admission))


def test_an_upload_that_stalls_loses_its_place(serve, monkeypatch):
    monkeypatch.setattr(uploads, "SILENCE_SECONDS", 0.1)
    assert begin(serve()[0], b"half", 8).getresponse().status == 408


def test_an_upload_that_trickles_loses_its_place_even_after_a_quick_start(serve, monkeypatch):
    monkeypatch.setattr(uploads, "SILENCE_SECONDS", 0.5)
    admission, _ = serve()
    client = begin(admission, bytes(2**20), 2**21)
    until(lambda: admission.jobs)
    with suppress(ConnectionError):
        until(lambda: client.send(b"!") or not admission.jobs)
    assert metric(admission, "stemloom_requests_total", status="408") == 1


def test_a_stop_has_a_deadline_for_uploads_and_a_later_one_for_work(serve, monkeypatch):
    monkeypatch.setattr(admitting, "_LAST_UPLOAD_SECONDS", 0.05)
    admission, model = serve(stop_seconds=1)
    model.go.clear()
    running, uploading = begin(admission, encoded()), begin(admission, b"half", 8)
    until(lambda: model.songs and len(admission.jobs) == 2)
    admission.server.should_exit = True
    assert uploading.getresponse().status == 503
    reply = running.getresponse()
    assert (reply.status, reply.getheader("Retry-After")) == (503, "5")
    assert b"is stopping" in reply.read()


def test_a_failure_of_the_model_is_logged_and_the_next_request_works(serve, caplog):
    admission, model = serve()
    admission.models.served = Served("broken", Shares((1, 0)))  # too few stems
    assert post(admission).status_code == 500
    assert "A request failed" in caplog.text
    admission.models.served = Served("v1", model)
    assert stems(post(admission))


def test_only_the_token_separates(serve):
    admission, model = serve(token="secret")
    for header in ["", "Bearer", "Bearer secre", "Basic secret", "Bearer sécret"]:
        assert post(admission, headers={"Authorization": header}).status_code == 401
    assert not model.songs
    assert stems(post(admission, headers={"Authorization": "Bearer secret"}))
    assert get(admission, "/ready").json() == {
        "status": "ok",
        "model": "v1",
        "sources": model.sources,
    }


def test_without_a_model_it_is_alive_and_not_ready(serve):
    admission, _ = serve()
    admission.models.served = None
    replies = get(admission, "/health"), get(admission, "/ready"), post(admission)
    assert [reply.status_code for reply in replies] == [200, 503, 503]


def test_the_pages_describe_every_option_and_load_nothing_else(serve):
    admission, _ = serve(token="secret")
    described = get(admission, "/openapi.json").json()
    assert list(described["paths"]) == ["/separate", "/health", "/ready", "/metrics"]
    assert described["paths"]["/separate"]["post"]["security"] == [{"token": []}]
    assert "token" in described["components"]["securitySchemes"]
    docs, page = get(admission, "/docs").text, get(admission, "/").text
    assert all(name in docs for name in uploads.Choices.model_fields)
    contract = ["Stemloom-Gain", "Stemloom-Notes", "Retry-After", "detail", "256 MiB", "no_SOURCE"]
    assert all(word in docs and word in json.dumps(described) for word in contract)
    assert "Drop a song" in page and "http" not in (docs + page).replace("XMLHttp", "")


def test_an_open_address_needs_a_token_and_a_taken_port_is_named(monkeypatch):
    with listen("127.0.0.1", 0, None) as taken, pytest.raises(StemloomError, match="in use"):
        listen(*taken.getsockname(), None)
    monkeypatch.setattr("socket.create_server", lambda *_, **__: pytest.fail("it listened"))
    for host in ("0.0.0.0", "::", "192.0.2.1"):
        with pytest.raises(UsageError, match="STEMLOOM_TOKEN"):
            listen(host, 0, None)
