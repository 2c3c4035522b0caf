"""Threads that share the cores and never ask for more than there are."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

from stemloom.support.host import cores, limit_cores, memory

Item = TypeVar("Item")
Result = TypeVar("Result")

STEP_BYTES = 2.5e9  # the memory that a step keeps to
LIBRARY_BYTES = 0.6e9  # what its libraries take
_WORKER_BYTES = 0.6e9
_thread = threading.local()


def workers() -> int:
    """How many large items may be worked on at once, by the cores and the memory."""
    free = min(STEP_BYTES, memory()) - LIBRARY_BYTES
    fitting = getattr(_thread, "workers", None) or free // _WORKER_BYTES
    return max(1, min(cores(), int(fitting)))


def in_threads(work: Callable[[slice], None], count: int) -> None:
    """Give each core one range of `count` items. `work` should release the interpreter's lock."""
    size = max(1, -(-count // cores()))
    parts = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    if len(parts) == 1:
        work(parts[0])
    elif parts:
        with ThreadPoolExecutor(len(parts), initializer=limit_cores, initargs=(1,)) as pool:
            list(pool.map(work, parts))


def side_by_side(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Results in order, for large items such as tracks. Few are taken ahead of their turn.

    Each worker, and the BLAS and torch under it, keeps to its own share of the cores and of
    the memory.
    """
    from threadpoolctl import threadpool_limits

    stream = iter(items)
    allowed = workers()
    first = deque(islice(stream, allowed))
    count = len(first)
    stream = chain((first.popleft() for _ in range(len(first))), stream)
    if count < 2:
        yield from map(work, stream)
        return
    share = cores() // count
    torch = sys.modules.get("torch")
    before = torch and torch.get_num_threads()

    def begin() -> None:
        keep_to(share)
        _thread.workers = allowed // count

    pool = ThreadPoolExecutor(count, initializer=begin)
    pending = deque[Future[Result]]()
    try:
        with threadpool_limits(share, "blas"):
            for item in stream:
                pending.append(pool.submit(work, item))
                if len(pending) > count:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
        if torch:  # a worker's setting is also the default of later threads
            torch.set_num_threads(before)


def keep_to(share: int) -> None:
    """Limit this thread's work, and torch's if it is in use, to that many cores."""
    limit_cores(share)
    torch = sys.modules.get("torch")
    if torch:
        torch.get_num_threads()  # its first call in a thread would undo the setting
        torch.set_num_threads(share)
