"""Make the next examples in the background while the network trains on the last ones."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from stemloom.models.base import Batch
from stemloom.support.parallel import keep_to


class Prefetcher:
    """Numbered items, of which the one after the last that was asked for is made ahead."""

    def __init__(self, make: Callable[[int], Batch], ahead: bool) -> None:
        self.make = make
        self.ahead = ahead
        self._worker = ThreadPoolExecutor(1, initializer=keep_to, initargs=(1,))
        self._made: dict[int, Future[Batch]] = {}

    def __call__(self, number: int) -> Batch:
        if not self.ahead:
            return self.make(number)
        wanted = (number, number + 1)
        self._made = {n: self._made.get(n) or self._worker.submit(self.make, n) for n in wanted}
        return self._made[number].result()

    def close(self) -> None:
        """Return once nothing reads the network any more."""
        self._worker.shutdown(cancel_futures=True)
