"""Listen on an address, and serve until a signal comes."""

import ipaddress
import signal
import socket
import threading

import uvicorn

from stemloom.serving.server.admission import Admission
from stemloom.serving.server.app import make_app
from stemloom.serving.server.streams import MESSAGE_BYTES
from stemloom.serving.server.uploads import SILENCE_SECONDS
from stemloom.support.errors import StemloomError, UsageError


def listen(host: str, port: int, token: str | None) -> socket.socket:
    """Connections wait here while the first model loads."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    except (socket.gaierror, UnicodeError) as error:
        raise UsageError(f"--host: '{host}' is no address. Use one such as 127.0.0.1.") from error
    if not token and not ipaddress.ip_address(address[0]).is_loopback:
        raise UsageError(
            f"--host: other machines could reach {host}, so it needs a token. Set STEMLOOM_TOKEN."
        )
    try:
        listener = socket.create_server(address, family=family)
    except OSError as error:
        raise StemloomError(
            f"Cannot listen on port {port} of {host}: it is in use, or not this machine's to use. "
            "Change --port or --host."
        ) from error
    if hasattr(socket, "TCP_USER_TIMEOUT"):  # the kernel then drops a client that stops reading
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * SILENCE_SECONDS)
    return listener


class _Server(uvicorn.Server):
    """Requests get their answer by the deadline of a stop. uvicorn's own then cuts downloads."""

    def __init__(self, admission: Admission) -> None:
        config = uvicorn.Config(make_app(admission), log_level="warning", lifespan="off")
        config.ws_max_size = MESSAGE_BYTES
        config.ws_per_message_deflate = False  # audio does not shrink
        config.ws_ping_interval = None  # no answer is read while a chunk waits for its turn
        config.timeout_graceful_shutdown = admission.rules.stop_seconds + 2
        super().__init__(config)
        self.admission = admission

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self.admission.stop()
        await super().shutdown(sockets)


def make_server(admission: Admission) -> uvicorn.Server:
    return _Server(admission)


def run(listener: socket.socket, admission: Admission) -> None:
    """On SIGTERM or Ctrl-C, uvicorn stops listening and finishes the requests that it has."""
    server = make_server(admission)
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):  # it raises them again, which is no failure
        signal.signal(number, server.handle_exit)
    threading.Thread(target=admission.models.follow, args=[stop], daemon=True).start()
    try:
        server.run([listener])
    finally:
        stop.set()
