"""Separate a WebSocket's audio as it comes.

A message is read only once the reply to the one before has been sent. A client that does not read
therefore holds up its own sending, and nothing piles up here.
"""

import asyncio
import logging
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import numpy as np
from fastapi import HTTPException, WebSocket, WebSocketDisconnect

from stemloom.serving.server import uploads
from stemloom.serving.server.admission import Admission
from stemloom.support.errors import StemloomError, TooLongError, nearest
from stemloom.support.limits import VALUES_PER_MINUTE, check_layout, check_length

if TYPE_CHECKING:
    from stemloom.separation.stream import Stream

PROTOCOL = "stemloom"
MESSAGE_BYTES = 2**20  # at most, in either direction
_TOKEN = "token."  # a browser can set no header, so it offers this protocol with the token in hex
_MOST_VALUES = 192_000  # a second. A model that is not causal holds a minute of them.
_REFUSED = 4000  # plus the HTTP status, as the code that closes


async def serve_stream(admission: Admission, socket: WebSocket) -> None:
    offered = socket.scope["subprotocols"]
    await socket.accept(PROTOCOL if PROTOCOL in offered else None)
    with suppress(WebSocketDisconnect, TimeoutError):
        try:
            await _converse(admission, socket)
        except WebSocketDisconnect:
            raise
        except Exception as error:
            status, detail = _refusal(error)
            async with asyncio.timeout(5):
                await socket.send_json({"detail": detail})
                await socket.close(_REFUSED + status)


async def _converse(admission: Admission, socket: WebSocket) -> None:
    _check_client(admission, socket)
    served = admission.ready()  # a promotion does not change it
    if len(admission.streams) > admission.rules.queue:
        raise HTTPException(429, "There are too many streams. Try again in a moment.")
    stream = served.separator.stream(*_format(socket))
    admission.streams.add(stream)
    try:
        facts = {"model": served.version, "sources": stream.sources, "delay": stream.delay}
        await socket.send_json(facts | {"rate": stream.rate, "channels": stream.channels})
        await _relay(admission, socket, stream)
    finally:
        admission.streams.remove(stream)


async def _relay(admission: Admission, socket: WebSocket, stream: "Stream") -> None:
    values = min(60 * stream.rate * stream.channels, VALUES_PER_MINUTE)
    most = round(admission.rules.minutes * values)
    # A chunk needs as much memory as a file, and waits for its turn like one.
    worker = None if stream.causal else admission.worker
    loop = asyncio.get_running_loop()
    credit = float(uploads.SILENCE_SECONDS)
    samples = 0
    while True:
        asked = time.monotonic()
        async with asyncio.timeout(credit):
            block = _block(await socket.receive(), stream.channels)
        if block is None:
            break
        credit += block.nbytes / uploads.LEAST_RATE - (time.monotonic() - asked)
        credit = min(credit, uploads.SILENCE_SECONDS)
        samples += len(block)
        check_length("The stream", samples, stream.rate, stream.channels, most)
        await _send(socket, await loop.run_in_executor(worker, stream.push, block))
    await _send(socket, await loop.run_in_executor(worker, stream.flush))
    async with asyncio.timeout(uploads.SILENCE_SECONDS):
        await socket.send_json({"samples": samples, "replaced": stream.replaced})
        await socket.close()


def _check_client(admission: Admission, socket: WebSocket) -> None:
    """Browsers let any site open a WebSocket, so with no token it must be this server's page."""
    origin = socket.headers.get("origin")
    foreign = origin and urlsplit(origin).netloc != socket.headers.get("host")
    if foreign and not admission.rules.token:
        raise HTTPException(403, "Another site's page needs a token. Start the server with one.")
    credentials = socket.headers.get("authorization", "")
    for offer in socket.scope["subprotocols"]:
        if offer.startswith(_TOKEN):
            with suppress(ValueError):
                credentials = f"Bearer {bytes.fromhex(offer[len(_TOKEN) :]).decode('latin-1')}"
    admission.check_token(credentials)


def _format(socket: WebSocket) -> tuple[int, int]:
    given = {"rate": "", "channels": "1"}
    for name, value in socket.query_params.items():
        if name not in given:
            raise StemloomError(f"'{name[:50]}' is no option. {nearest(name, given)}")
        given[name] = value
    if not all(text.isdecimal() and len(text) < 10 for text in given.values()):
        raise StemloomError("Give the audio's format, as in /stream?rate=16000&channels=1.")
    rate, channels = map(int, given.values())
    check_layout("The stream", rate, channels)
    if rate * channels > _MOST_VALUES:
        raise TooLongError(f"A stream's rate times its channels must be {_MOST_VALUES} at most.")
    return rate, channels


def _block(message: Any, channels: int) -> np.ndarray | None:
    """None at the end of the audio."""
    if message["type"] == "websocket.disconnect":
        raise WebSocketDisconnect
    if message.get("text") == "end":
        return None
    data = message.get("bytes")
    if data is None or len(data) % (4 * channels):
        raise StemloomError(
            f"Send 32-bit floats in binary messages, {channels} for each sample, and then 'end'."
        )
    return np.frombuffer(data, "<f4").reshape(-1, channels)


async def _send(socket: WebSocket, stems: dict[str, np.ndarray]) -> None:
    woven = np.stack(list(stems.values()), 1).astype("<f4", copy=False)
    size = MESSAGE_BYTES // (4 * woven.shape[1] * woven.shape[2])
    for start in range(0, len(woven), size):
        data = woven[start : start + size].tobytes()
        async with asyncio.timeout(uploads.SILENCE_SECONDS):
            await socket.send_bytes(data)


def _refusal(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.status_code, error.detail
    if isinstance(error, TimeoutError):
        return 408, "The stream stalled, or its stems were not read. Begin another."
    if isinstance(error, StemloomError):
        return 413 if isinstance(error, TooLongError) else 400, str(error)
    logging.getLogger(__name__).error("A stream failed.", exc_info=error)
    return 500, "The server failed. Its log says why."
