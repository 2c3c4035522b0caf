"""The events of a run on a cluster, kept in MLflow's artifact store for whoever follows the run.

Each attempt at a task has a file, `journals/<run key>/<time>-<id>.json` among the experiment's
artifacts, and replaces it whenever there is news. So following a run needs nothing of the server
that started it, and works after the pods are gone.
"""

import json
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any

from stemloom.support import events
from stemloom.support.disk import scratch
from stemloom.tracking.artifacts import Artifacts
from stemloom.tracking.client import connect, experiment_id

Event = dict[str, Any]
_NEWS_SECONDS = 2.0
_ROUNDS_FOR_PROGRESS = 5  # progress alone is sent, and other tasks are looked at, less often
_MISTAKE = "mistake-"  # the start of the name of a file that ends the whole run


class _Folder:
    def __init__(self, key: str) -> None:
        self.path = f"journals/{key}"

    @cached_property
    def artifacts(self) -> Artifacts:
        client = connect()
        return Artifacts(client.get_experiment(experiment_id(client)).artifact_location)

    def names(self) -> list[str]:
        """Oldest first."""
        return sorted(PurePosixPath(path).name for path in self.artifacts.paths(self.path))

    def read(self, name: str) -> dict[str, Any]:
        return self.artifacts.read_json(f"{self.path}/{name}")

    def write(self, name: str, content: dict[str, Any]) -> None:
        with scratch() as folder:
            file = folder / name
            file.write_text(json.dumps(content))
            self.artifacts.put(file, self.path)


class JournalWriter:
    """Takes a task's events. It never fails the task, and never holds up its work."""

    def __init__(self, key: str, on_mistake: Callable[[], None]) -> None:
        """`on_mistake` is called from another thread if another task of the run makes one."""
        self.folder = _Folder(key)
        self.on_mistake = on_mistake
        self.name = f"{time.time_ns() // 1_000_000}-{uuid.uuid4().hex[:8]}.json"
        self.events: list[Event] = []
        self.progress: dict[str, float] = {}
        self.earlier_mistakes: set[str] | None = None  # of a run that is tried again by hand
        self.closed = threading.Event()
        self.thread = threading.Thread(target=self._work, daemon=True)
        self.thread.start()

    def __call__(self, event: Event) -> None:
        if event["kind"] == "progress":
            self.progress[event["label"]] = event["fraction"]
        else:
            self.events.append(event)
        events.write(event)

    def close(self, last: Event | None = None) -> None:
        """`last` is the task's error, which is left to the caller to write to the log."""
        self.closed.set()
        self.thread.join(10)
        if last:
            self.events.append(last)
        with suppress(Exception):
            self._send(closed=True)
            if last and not last["outage"]:
                self.folder.write(_MISTAKE + self.name, {})

    def _work(self) -> None:
        sent = 0
        rounds = 0
        while not self.closed.is_set():
            due = rounds % _ROUNDS_FOR_PROGRESS == 0
            count = len(self.events)
            with suppress(Exception):  # the next round tries again
                if due:
                    self._look_for_mistakes()
                if count > sent or (due and self.progress):
                    self._send(closed=False)
                    sent = count
            rounds += 1
            self.closed.wait(_NEWS_SECONDS)

    def _send(self, closed: bool) -> None:
        content = {"events": self.events[:], "progress": dict(self.progress), "closed": closed}
        self.folder.write(self.name, content)

    def _look_for_mistakes(self) -> None:
        mistakes = {name for name in self.folder.names() if name.startswith(_MISTAKE)}
        if self.earlier_mistakes is None:
            self.earlier_mistakes = mistakes
        elif mistakes - self.earlier_mistakes:
            self.on_mistake()


class JournalReader:
    def __init__(self, key: str) -> None:
        self.folder = _Folder(key)
        self.taken: dict[str, int] = {}  # how many events of each file
        self.progress: dict[tuple[str, str], float] = {}
        self.closed: set[str] = set()

    def read(self, show: Callable[[Event], None]) -> None:
        """Give `show` the events that have come since the last call."""
        for name in self.folder.names():
            if name in self.closed or name.startswith(_MISTAKE):
                continue
            content = self.folder.read(name)
            for event in content["events"][self.taken.get(name, 0) :]:
                show(event)
            self.taken[name] = len(content["events"])
            for label, fraction in content["progress"].items():
                if self.progress.get((name, label)) != fraction:
                    self.progress[name, label] = fraction
                    show({"kind": "progress", "label": label, "fraction": fraction})
            if content["closed"]:
                self.closed.add(name)
