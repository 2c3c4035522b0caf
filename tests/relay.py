"""A relay between two ports of 127.0.0.1, which counts the replies' bytes and can be cut."""

import ctypes
import socket
import threading
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit


class Relay(ThreadingTCPServer):
    daemon_threads, request_queue_size = True, 64

    def __init__(self, url, network=None):
        """`network` is the path of another network namespace, whose 127.0.0.1 has the target."""
        super().__init__(("127.0.0.1", 0), _Connection)
        self.target, self.url = urlsplit(url).port, f"http://127.0.0.1:{self.server_address[1]}"
        self.replied, self.away = [], False
        threading.Thread(target=self.serve, args=[network], daemon=True).start()

    def serve(self, network):
        if network:  # the threads that this one starts inherit it
            with network.open() as namespace:
                assert ctypes.CDLL(None).setns(namespace.fileno(), 0) == 0
        self.serve_forever()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()


class _Connection(BaseRequestHandler):
    def handle(self):
        address = "127.0.0.1", self.server.target
        with suppress(ConnectionRefusedError), socket.create_connection(address) as target:
            threading.Thread(
                target=self.carry, args=(self.request, target, []), daemon=True
            ).start()
            self.carry(target, self.request, self.server.replied)

    def carry(self, source, sink, sizes):
        with suppress(OSError):
            while (data := source.recv(1 << 16)) and not self.server.away:
                sizes.append(len(data))
                sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)
