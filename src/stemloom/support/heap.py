"""Have glibc use freed memory again, where it would map fresh pages for each large array."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from stemloom.support.host import return_freed_memory, tune_malloc

# M_TOP_PAD and M_MMAP_MAX of malloc.h. A thread keeps a free heap if the pad is as large as one.
_REUSING = {-2: 2**28, -4: 0}
_DEFAULTS = {-2: 2**17, -4: 2**16}
_LARGEST_THRESHOLD = 2**25
_lock = threading.Lock()
_users = 0


@contextmanager
def reusing_memory() -> Iterator[None]:
    """It holds for the whole process, and the memory goes back when the last user leaves."""
    global _users
    with _lock:
        _users += 1
        # glibc raises its threshold for mapping to each block that is freed, until it is tuned.
        bytes(_LARGEST_THRESHOLD - 2**16)
        tune_malloc(_REUSING)
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                tune_malloc(_DEFAULTS)
                return_freed_memory()
