"""The route /stream, over real connections on 127.0.0.1."""

import json
import threading
import time
from contextlib import ExitStack

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from helpers import FIXTURES, RATE, noise
from stemloom import Separator
from stemloom.serving.server import uploads
from stemloom.serving.server.admission import Admission, Rules
from stemloom.serving.server.models import Models, Served
from stemloom.serving.server.running import listen, make_server

AUDIO = 0.1 * noise(RATE, 2)


def served(bundle):
    return Served(bundle, Separator.load(FIXTURES / bundle))


@pytest.fixture
def serve():
    """Gives a function that connects. Every stream must have given back its place."""

    def start(bundle="bundle-v3-causal", **rules):
        admission = Admission(Models(print, served(bundle)), Rules(**rules))
        listener = cleanup.enter_context(listen("127.0.0.1", 0, None))
        address = f"ws://127.0.0.1:{listener.getsockname()[1]}/stream"
        server = make_server(admission)
        (thread := threading.Thread(target=server.run, args=[[listener]])).start()
        cleanup.callback(lambda: (thread.join(60), until(lambda: not admission.streams)))
        cleanup.callback(setattr, server, "should_exit", True)

        def client(query=f"rate={RATE}&channels=2", **options):
            options |= {"proxy": None, "close_timeout": 0.2}
            return cleanup.enter_context(connect(f"{address}?{query}", **options))

        return admission, client

    with ExitStack() as cleanup:
        yield start


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def refusal(socket):
    """The code that closes it, and the last words."""
    with pytest.raises(ConnectionClosed) as closed:
        while True:
            last = socket.recv(30)
    return closed.value.rcvd.code, json.loads(last)["detail"]


@pytest.mark.parametrize(("bundle", "delay"), [("bundle-v3-causal", 0.032), ("bundle-v1", 58)])
def test_a_stream_gives_the_files_stems_and_keeps_its_model(serve, bundle, delay):
    admission, client = serve(bundle)
    expected = admission.models.served.separator.separate(AUDIO, RATE)
    socket = client(max_queue=None)
    facts = {"model": bundle, "sources": [*expected], "delay": delay, "rate": RATE, "channels": 2}
    assert json.loads(socket.recv(30)) == facts
    admission.models.served = served("bundle-v3-harmonic")
    for block in np.array_split(AUDIO, 13):
        socket.send(block.astype("<f4").tobytes())
    socket.send("end")
    *blocks, last = socket
    stems = np.frombuffer(b"".join(blocks), "<f4").reshape(RATE, -1, 2)
    np.testing.assert_allclose(stems, np.stack([*expected.values()], 1), atol=1e-5)
    assert json.loads(last) == {"samples": RATE, "replaced": 0}
    assert json.loads(client().recv(30))["model"] == "bundle-v3-harmonic"


def test_the_token_is_needed_in_a_header_or_as_a_browser_sends_it(serve):
    _, client = serve(token="sécret")
    assert refusal(client())[0] == 4401
    assert refusal(client(subprotocols=["stemloom", "token.zz"]))[0] == 4401
    assert "sources" in client(subprotocols=["stemloom", f"token.{'sécret'.encode().hex()}"]).recv(
        30
    )
    _, client = serve(token="secret")
    assert "sources" in client(additional_headers={"Authorization": "Bearer secret"}).recv(30)
    assert "wrong" in refusal(client(additional_headers={"Authorization": "Bearer other"}))[1]


def test_the_limits_hold_and_mistakes_are_explained(serve):
    admission, client = serve(queue=0, minutes=0.01)
    for query in ("", "rate=1e4", "rate=8000&chanels=2", "rate=5", "rate=8000&channels=0"):
        assert refusal(client(query))[0] == 4400
    assert refusal(client("rate=96000&channels=8"))[0] == 4413
    assert refusal(client(origin="http://elsewhere.example"))[0] == 4403
    for message, code in [(AUDIO.astype("<f4").tobytes(), 4413), (b"1234", 4400), ("hello", 4400)]:
        socket = client()
        socket.recv(30)
        assert refusal(client())[0] == 4429
        socket.send(message)
        assert refusal(socket)[0] == code
    admission.models.served = None
    assert refusal(client())[0] == 4503


def test_a_client_that_sends_nothing_loses_its_place(serve, monkeypatch):
    monkeypatch.setattr(uploads, "SILENCE_SECONDS", 0.2)
    assert refusal(serve()[1]())[0] == 4408


def test_a_client_that_does_not_read_is_not_read_either(serve, monkeypatch):
    monkeypatch.setattr(uploads, "SILENCE_SECONDS", 1)
    admission, client = serve(minutes=1000)
    socket = client("rate=48000", max_queue=1)
    socket.recv(30)
    (stream,) = admission.streams
    taken, push = [], stream.push
    stream.push = lambda block: (taken.append(block.nbytes), push(block))[1]

    def flood():
        with pytest.raises(ConnectionClosed):
            for _ in range(1000):
                socket.send(bytes(2**19))

    (sender := threading.Thread(target=flood)).start()
    until(lambda: not admission.streams)
    socket.socket.shutdown(2)
    sender.join(30)
    assert 0 < sum(taken) < 2**25  # what the kernel's buffers hold, of 500 MB
