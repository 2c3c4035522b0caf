"""The part of a batch that needs neither the network nor its device, and a process that does it."""

import math
import mmap
import os
import pickle
import sys
import traceback
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from multiprocessing.connection import Connection
from typing import NamedTuple

import numpy as np
import torch

from stemloom.support.errors import StemloomError
from stemloom.support.host import keep_freed_memory
from stemloom.training.effects import Effects
from stemloom.training.excerpts import Excerpts

_PIECE_BYTES = 2**21  # so much stays in the processor's cache


@dataclass(eq=False)
class Reader:
    """The stems of numbered examples: spectra if there are effects, and otherwise audio."""

    excerpts: Excerpts
    effects: Effects | None

    def __call__(self, numbers: range) -> np.ndarray:
        audio = self.excerpts.batch(numbers)
        return self.effects.spectra(audio, numbers) if self.effects else audio

    @cached_property
    def layout(self) -> np.dtype:
        """The shape and the type of one example."""
        (example,) = self(range(1))
        return np.dtype((example.dtype, example.shape))

    @cached_property
    def pickled(self) -> bytes:
        return pickle.dumps(self)


class Slot:
    """Room for one batch in an open file, which several processes map."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self._bytes = np.empty(0, np.uint8)

    def examples(self, layout: np.dtype, count: int) -> np.ndarray:
        """The first call for a new size must be made by one process alone."""
        size = count * layout.itemsize
        if size > len(self._bytes):
            if os.fstat(self.descriptor).st_size < size:
                os.ftruncate(self.descriptor, size)
            self._bytes = np.frombuffer(mmap.mmap(self.descriptor, size), np.uint8)
        return self._bytes[:size].view(layout.base).reshape(count, *layout.shape)


class Order(NamedTuple):
    """For the examples from `start` to `stop` of a batch."""

    descriptor: int  # of the slot
    layout: np.dtype
    numbers: range  # of the whole batch
    start: int
    stop: int
    flush_denormal: bool  # as in the trainer, or the faintest values would differ


def serve(trainer: Connection) -> None:
    """Answer each order with None or an error. An order without a reader is for the last one."""
    load = lru_cache(2)(pickle.loads)
    slot = lru_cache(None)(Slot)
    pickled = b""
    trainer.send(None)
    while True:
        changed, order = trainer.recv()
        pickled = changed or pickled
        failure = None
        try:
            _fill(load(pickled), slot(order.descriptor), order)
        except Exception as error:
            known = isinstance(error, StemloomError | OSError)  # others may not survive pickling
            failure = error if known else RuntimeError(f"{type(error).__name__}: {error}")
            failure.add_note(traceback.format_exc())
        trainer.send(failure)


def _fill(reader: Reader, slot: Slot, order: Order) -> None:
    torch.set_flush_denormal(order.flush_denormal)
    examples = slot.examples(order.layout, len(order.numbers))
    size = math.ceil(_PIECE_BYTES / order.layout.itemsize)
    for start in range(order.start, order.stop, size):
        piece = slice(start, min(start + size, order.stop))
        examples[piece] = reader(order.numbers[piece])


if __name__ == "__main__":
    keep_freed_memory()
    with suppress(EOFError, ConnectionError):  # the trainer has ended, in whatever way
        serve(Connection(int(sys.argv[1])))
