"""Threads that share the cores and never ask for more than there are."""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from stemloom.host import cores, limit_cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_MAX_TRACKS = 4  # at once, since a long one takes gigabytes


def in_threads(work: Callable[[slice], None], count: int) -> None:
    """Give each core one range of `count` items. `work` should release the interpreter's lock."""
    size = max(1, -(-count // cores()))
    parts = [slice(start, min(start + size, count)) for start in range(0, count, size)]
    if len(parts) == 1:
        work(parts[0])
    elif parts:
        with ThreadPoolExecutor(len(parts), initializer=limit_cores, initargs=(1,)) as pool:
            list(pool.map(work, parts))


def map_tracks(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Results in order. Each worker, and the BLAS and torch under it, keeps to its own share."""
    from threadpoolctl import threadpool_limits

    items = list(items)
    workers = min(cores(), len(items), _MAX_TRACKS)
    if workers < 2:
        yield from map(work, items)
        return
    share, torch = cores() // workers, sys.modules.get("torch")
    before = torch and torch.get_num_threads()
    pool = ThreadPoolExecutor(workers, initializer=keep_to, initargs=(share,))
    try:
        with threadpool_limits(share, "blas"):
            yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)
        if torch:  # a worker's setting is also the default of later threads
            torch.set_num_threads(before)


def keep_to(share: int) -> None:
    """Limit this thread's work, and torch's if it is in use, to that many cores."""
    limit_cores(share)
    if torch := sys.modules.get("torch"):
        torch.get_num_threads()  # its first call in a thread would undo the setting
        torch.set_num_threads(share)
