"""Bytes in a nameless scratch file, which the system frees however the process ends."""

import os
import tempfile
import weakref
from functools import cached_property
from typing import BinaryIO

import numpy as np

from stemloom.support.disk import scratch_folder

_AT_ONCE = 1 << 30  # a system call reads 2 GB at most


class ScratchFile:
    """The first `held` bytes stay in memory, which costs only as much as is written."""

    def __init__(self, held: int = 0) -> None:
        self._memory = np.empty(held, np.uint8)
        self._size = 0

    def append(self, values: np.ndarray) -> None:
        data = np.ascontiguousarray(values).reshape(-1).view(np.uint8)
        room = self._memory[self._size : self._size + len(data)]
        room[:] = data[: len(room)]
        if len(room) < len(data):
            self._file.write(data[len(room) :].data)
            self._file.flush()
        self._size += len(data)

    def fill(self, values: np.ndarray, offset: int) -> None:
        """Read into a contiguous array, from that byte on."""
        data = values.reshape(-1).view(np.uint8)
        held = self._memory[offset : offset + len(data)]
        data[: len(held)] = held
        for start in range(len(held), len(data), _AT_ONCE):
            place = offset + start - len(self._memory)
            os.preadv(self._file.fileno(), [data[start : start + _AT_ONCE].data], place)

    @cached_property
    def _file(self) -> BinaryIO:
        file = tempfile.TemporaryFile(dir=scratch_folder())  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file
