"""Processes that read batches ahead of a trainer.

The workers share each batch, and write it to one of a few nameless files in memory, which go with
the last process that has them open. torch's DataLoader makes new room in /dev/shm for every batch,
which takes more memory and is slower at our batches' size, of about a hundred megabytes.
"""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import pairwise
from multiprocessing import Pipe
from queue import SimpleQueue

import numpy as np
import torch

from stemloom.support.errors import StemloomError
from stemloom.support.host import cores, memory
from stemloom.training.reading import Order, Reader, Slot
from stemloom.training.settings import Job

SLOTS = 3  # the batch in use, and those that are read ahead
_MOST = 16
_ALLOWANCE = 1.5e9  # bytes of a training's memory for each worker, which takes a part of that


def own_cores(job: Job) -> int:
    """One rank's share of the cores."""
    return max(1, cores() // (job.parallel * job.processes))


def worker_count(job: Job, device: torch.device) -> int:
    """A network on the CPU uses all of its cores. One core is enough to drive a GPU."""
    if device.type == "cpu":
        return 0
    fitting = int(memory() / (job.parallel * job.processes) / _ALLOWANCE)
    return min(own_cores(job) - 1, fitting, _MOST)


class Workers:
    """Inside `with`, `count` processes are running. They take some seconds to become `ready`."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._lock = threading.Lock()
        self._starts: list[Future[None]] = []

    def __enter__(self) -> "Workers":
        self._ordered: dict[tuple[Reader, range], tuple[Slot, list[Future[None]]]] = {}
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        with ExitStack() as cleanup:
            self._free = [Slot(_nameless_file(cleanup)) for _ in range(SLOTS if self.count else 0)]
            workers = [
                cleanup.enter_context(closing(_Worker(self._free))) for _ in range(self.count)
            ]
            self._threads = ThreadPoolExecutor(self.count or 1)
            cleanup.callback(self._threads.shutdown, cancel_futures=True)
            for worker in workers:
                cleanup.callback(worker.process.kill)  # which frees a thread that waits for it
                self._idle.put(worker)
            self._starts = [self._threads.submit(worker.answer) for worker in workers]
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()
        self._starts = []
        self._free = []
        self._ordered = {}

    def ready(self, timeout: float | None = 0) -> bool:
        if not self._starts or wait(self._starts, timeout).not_done:
            return False
        for start in self._starts:
            start.result()
        return True

    @contextmanager
    def reading(self, reader: Reader, batches: list[range]) -> Iterator[np.ndarray]:
        """The first of `SLOTS` batches, until the block ends. The others are likely to follow."""
        with self._lock:
            wanted = [(reader, numbers) for numbers in batches]
            self._drop([key for key in self._ordered if key not in wanted])
            for key in wanted:
                self._ordered[key] = self._ordered.get(key) or self._order(*key)
            slot, parts = self._ordered[wanted[0]]
            for part in parts:
                part.result()
            yield slot.examples(reader.layout, len(batches[0]))

    def _drop(self, keys: list[tuple[Reader, range]]) -> None:
        begun = [part for key in keys for part in self._ordered[key][1] if not part.cancel()]
        wait(begun)
        self._free += [self._ordered.pop(key)[0] for key in keys]

    def _order(self, reader: Reader, numbers: range) -> tuple[Slot, list[Future[None]]]:
        layout = reader.layout
        slot = self._free.pop()
        count = min(self.count, len(numbers))
        slot.examples(layout, len(numbers))
        flush = bool(np.float32(1e-30) * np.float32(1e-10) == 0)
        edges = pairwise(len(numbers) * part // count for part in range(count + 1))
        orders = [Order(slot.descriptor, layout, numbers, *edge, flush) for edge in edges]
        return slot, [self._threads.submit(self._fill, reader.pickled, order) for order in orders]

    def _fill(self, reader: bytes, order: Order) -> None:
        worker = self._idle.get()
        try:
            worker.fill(reader, order)
        finally:
            self._idle.put(worker)


class _Worker:
    """A new program, since a fork is unsafe beside CUDA and threads.

    It ends when its connection does. In a process group of its own, Ctrl-C does not reach it.
    """

    def __init__(self, slots: list[Slot]) -> None:
        self.connection, theirs = Pipe()
        self._reader = b""
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", Reader.__module__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                env=os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(sys.path)},
                pass_fds=[theirs.fileno(), *(slot.descriptor for slot in slots)],
                process_group=0,
            )

    def fill(self, reader: bytes, order: Order) -> None:
        with suppress(ConnectionError):  # the missing answer tells of it
            self.connection.send((None if reader is self._reader else reader, order))
        self._reader = reader
        self.answer()

    def answer(self) -> None:
        try:
            failure = self.connection.recv()
        except (EOFError, ConnectionError):
            raise StemloomError(
                f"A process that reads batches ended with status {self.process.wait()}. "
                "If memory ran out, give the training more. Then run the same command again."
            ) from None
        if failure:
            raise failure

    def close(self) -> None:
        self.process.kill()
        self.process.wait()
        self.connection.close()


def _nameless_file(cleanup: ExitStack) -> int:
    if not hasattr(os, "memfd_create"):
        return cleanup.enter_context(tempfile.TemporaryFile()).fileno()
    descriptor = os.memfd_create("batch")
    cleanup.callback(os.close, descriptor)
    return descriptor
