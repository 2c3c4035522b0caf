"""Ports of this machine that lead to the cluster's services.

`kubectl port-forward` is tied to one pod, and ends with it. So a relay holds the port, and starts
kubectl whenever a client comes and none is running. Run as a program, this holds the ports of the
state folder's connection.
"""

import os
import re
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit

from stemloom.support.host import home_lock
from stemloom.tracking.names import UI_HOST
from stemloom_pipelines.cluster.connection import (
    SERVICES,
    Service,
    connected_kubectl,
    read_connection,
)
from stemloom_pipelines.cluster.kubectl import Kubectl

# kubectl learns that its pod is gone only by failing a client, so an idle one is not trusted.
_IDLE_SECONDS = 5


class Relay(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, kubectl: Kubectl, service: Service, port: int = 0) -> None:
        self.command = kubectl.command(
            "port-forward",
            f"--namespace={kubectl.namespace}",
            f"--address={UI_HOST}",
            "--pod-running-timeout=5s",
            f"service/{service.name}",
            f":{service.port}",
        )
        self.lock = threading.Lock()
        self.process: subprocess.Popen[str] | None = None
        self.forwarded = 0  # kubectl's port
        self.clients = 0
        self.last_used = 0.0
        super().__init__((UI_HOST, port), _Connection)
        self.url = f"http://{UI_HOST}:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=[0.1], daemon=True).start()

    def __exit__(self, *error: object) -> None:
        self.shutdown()
        self.server_close()
        self._end_kubectl()

    @contextmanager
    def reach(self) -> Iterator[socket.socket]:
        with self.lock:
            if not self.clients and time.monotonic() - self.last_used > _IDLE_SECONDS:
                self._end_kubectl()
            if not self.process or self.process.poll() is not None:
                self._forward()
            service = socket.create_connection((UI_HOST, self.forwarded))
            self.clients += 1
        try:
            with service:
                yield service
        finally:
            with self.lock:
                self.clients -= 1
                self.last_used = time.monotonic()

    def _end_kubectl(self) -> None:
        if self.process:
            self.process.kill()
            self.process.wait()

    def _forward(self) -> None:
        self.process = subprocess.Popen(self.command, stdout=subprocess.PIPE, text=True)
        output = self.process.stdout
        assert output
        found = re.search(r":(\d+) ->", output.readline())
        if not found:
            self.process.wait()
            raise ConnectionRefusedError  # kubectl has said why
        self.forwarded = int(found[1])
        threading.Thread(target=lambda: all(output), daemon=True).start()  # a line per client


class _Connection(BaseRequestHandler):
    server: Relay

    def handle(self) -> None:
        with suppress(OSError), self.server.reach() as service:
            threading.Thread(target=_carry, args=[self.request, service], daemon=True).start()
            _carry(service, self.request)


def _carry(source: socket.socket, sink: socket.socket) -> None:
    with suppress(OSError):
        while data := source.recv(1 << 18):
            sink.sendall(data)
    with suppress(OSError):
        sink.shutdown(socket.SHUT_WR)


def main() -> None:
    variables = read_connection()
    with home_lock("forwarding"), ExitStack() as relays:
        for name in SERVICES.keys() & variables.keys():
            port = urlsplit(variables[name]).port or 0
            try:
                relays.enter_context(Relay(connected_kubectl(), SERVICES[name], port))
            except OSError:
                sys.exit(f"Another program has taken port {port}, which led to the cluster.")
        print(os.getpid(), flush=True)
        while read_connection() == variables:
            time.sleep(0.5)


if __name__ == "__main__":
    main()
