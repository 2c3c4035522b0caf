"""New processes that start at once, as copies of an idle one that has imported the libraries.

torch and MLflow take longer to import than most steps of a short run take to work. The fork server
of `multiprocessing` does not serve here, since its socket's path must be shorter than a state
folder's may be.
"""

import atexit
import gc
import os
import pickle
import select
import socket
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

_SUCCESS = b"!"


class Forker:
    """Its idle process imports `modules` under those `variables`, and ends when this one does.

    The first process to start finds only the first module. The others are imported after that,
    whenever nobody is waiting.
    """

    def __init__(self, modules: Sequence[str], **variables: str) -> None:
        if sys.platform != "linux":  # macOS's libraries do not survive a fork
            modules = []
        self._channel, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, "-P", "-m", __name__, str(theirs.fileno()), *modules]
            # Without this, asking torch for a GPU would start CUDA, which no copy could then use.
            variables |= {"PYTORCH_NVML_BASED_CUDA_CHECK": "1"}
            self._idle = subprocess.Popen(
                command, pass_fds=[theirs.fileno()], env=os.environ | variables
            )

    def start(self, work: Callable[[], Any], outputs: Sequence[int] = (1, 2)) -> Callable[[], bool]:
        """Call `work` with this process's folder and variables, writing to those descriptors.

        The result waits for the process to end, and tells whether `work` returned.
        """
        ours, theirs = socket.socketpair()
        with theirs:
            socket.send_fds(self._channel, [b"."], [theirs.fileno(), *outputs])
        ours.sendall(pickle.dumps((Path.cwd(), dict(os.environ))) + pickle.dumps(work))

        def wait() -> bool:
            with ours, ours.makefile("rb") as reply, suppress(ConnectionError):
                return reply.read() == _SUCCESS
            return False

        return wait


def _serve(channel: socket.socket, modules: list[str]) -> None:
    gc.disable()
    atexit.register(_leave)  # first, so that it is called last
    for number, name in enumerate(modules):
        with suppress(Exception):  # the process that needs it will say what is wrong
            import_module(name)
        if number == 0:
            _fork(channel)
        while select.select([channel], [], [], 0)[0]:
            _fork(channel)
    while True:
        _fork(channel)


def _fork(channel: socket.socket) -> None:
    descriptors = socket.recv_fds(channel, 1, 3)[1]
    if not descriptors:
        os._exit(0)
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:  # those that have ended
            pass
    gc.freeze()  # or a search for cycles would copy every page
    if not os.fork():
        channel.close()
        gc.enable()
        _work(*descriptors)
        sys.exit()
    for descriptor in descriptors:
        os.close(descriptor)


def _leave() -> None:
    """Taking the modules apart would copy their pages, which takes most of a second."""
    with suppress(OSError, ValueError):
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(0)


def _work(caller: int, *outputs: int) -> None:
    """The caller's socket stays open until the process has ended."""
    os.set_inheritable(caller, False)
    for number, descriptor in enumerate(outputs, 1):
        os.dup2(descriptor, number)
        os.close(descriptor)
    with os.fdopen(caller, "rb", closefd=False) as request:
        folder, variables = pickle.load(request)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(variables)
        work = pickle.load(request)
    work()
    os.write(caller, _SUCCESS)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2:])
