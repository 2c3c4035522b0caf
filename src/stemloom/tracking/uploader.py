"""Deliveries to MLflow that a thread makes, and repeats through an outage of any length."""

import threading
import time
from collections import deque
from collections.abc import Callable

from stemloom.support.outages import pause
from stemloom.tracking.client import public_uri
from stemloom.tracking.outages import away, is_outage

_LONGEST_GAP = 600  # seconds. An errand that would earn more has mostly waited for the network.


class Uploader:
    """An errand takes the place of a waiting one of its name, so that they never pile up.

    Each is tried on its own: metrics still arrive while only the artifact store is away.
    """

    def __init__(self, label: str, shares: dict[str, float]) -> None:
        """An errand that `shares` names runs for no more than that part of the time."""
        self.label = label
        self._shares = shares
        self._rest: dict[str, float] = {}  # until when
        self.news: deque[str] = deque()  # for the owner to say, from its own thread
        self._errands: dict[str, tuple[float, Callable[[], None]]] = {}  # when due, and what
        self._failures: dict[str, Exception] = {}
        self._since = 0.0  # when they began
        self._changed = threading.Condition()
        self._working = self._stopped = False

    def send(self, name: str, errand: Callable[[], None]) -> None:
        with self._changed:
            due, _ = self._errands.get(name, (max(self._rest.get(name, 0), time.monotonic()), None))
            self._errands[name] = due, errand
            self._changed.notify_all()
            if not self._working:
                self._working = True
                threading.Thread(target=self._work, daemon=True).start()

    def withdraw(self, name: str) -> None:
        """Drop an errand that is only waiting for its turn, and let no later one wait."""
        with self._changed:
            self._shares = {}
            self._rest = {}
            if not self._failures:  # after an outage it is still owed
                self._errands.pop(name, None)
                self._changed.notify_all()

    def settle(self) -> None:
        """Return when all is delivered, or raise the error that is in the way."""
        with self._changed:
            self._changed.wait_for(lambda: self._failures or not self._working)
            if self._failures:
                raise max(self._failures.values(), key=is_outage).with_traceback(None)

    def stop(self) -> None:
        """Give up whatever is still owed."""
        with self._changed:
            self._stopped = True
            self._changed.notify_all()

    def _work(self) -> None:
        while taken := self._next():
            name, errand = taken
            begin = time.monotonic()
            try:
                errand()
            except Exception as error:  # artifact stores raise their own kinds
                self._failed(name, errand, error)
            else:
                self._delivered(name, begin)

    def _next(self) -> tuple[str, Callable[[], None]] | None:
        with self._changed:
            while self._errands and not self._stopped:
                name = min(self._errands, key=lambda name: self._errands[name][0])
                wait = self._errands[name][0] - time.monotonic()
                if wait <= 0:
                    return name, self._errands.pop(name)[1]
                self._changed.wait(wait)
            self._working = False
            self._changed.notify_all()
            return None

    def _delivered(self, name: str, begin: float) -> None:
        with self._changed:
            gap = (time.monotonic() - begin) / self._shares.get(name, 1)
            self._rest[name] = begin + min(gap, _LONGEST_GAP)
            if name in self._errands:
                self._errands[name] = self._rest[name], self._errands[name][1]
            if self._failures.pop(name, None) and not self._failures:
                self.news.append(f"{self.label} has delivered what MLflow missed.")

    def _failed(self, name: str, errand: Callable[[], None], error: Exception) -> None:
        with self._changed:
            now = time.monotonic()
            if not self._failures:
                self._since = now
                refusal = f"{public_uri()}: MLflow does not take the {name} ({error})."
                cause = away(error) if is_outage(error) else refusal
                self.news.append(f"{cause} {self.label} trains on, and keeps trying.")
            self._failures[name] = error
            newest = self._errands.get(name, (0, errand))[1]
            self._errands[name] = now + pause(now - self._since), newest
            self._changed.notify_all()
