"""What commands show. Results go to standard output, and everything else to standard error."""

import json
import re
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn
from rich.table import Table

_QUIET_SECONDS = 60  # between progress lines where there is no terminal for a bar


def _console(stderr: bool) -> Console:
    # Names come from users' files, and are never read as markup.
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


status = _console(stderr=True)


def plain(text: str) -> str:
    """A name must not steer the terminal, or hold bytes that it cannot be sent."""
    return re.sub(r"[\0-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "\N{REPLACEMENT CHARACTER}", text)


def say(text: str) -> None:
    status.print(plain(text))


def note(text: str) -> None:
    say(f"note: {text}")


def warn(text: str) -> None:
    say(f"warning: {text}")


def print_json(content: Any) -> None:
    print(json.dumps(content, allow_nan=False))


def print_table(title: str, rows: list[list[str]], numbers: bool = True) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for index, heading in enumerate(rows[0]):
        table.add_column(
            plain(heading), justify="right" if index and numbers else "left", overflow="fold"
        )
    for row in rows[1:]:
        table.add_row(*map(plain, row))
    console = _console(stderr=False)
    if not console.is_terminal:
        console.width = 200
    console.print(f"\n{title}")
    console.print(table, soft_wrap=False)


def _bars() -> Progress:
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    return Progress(
        *columns,
        console=status,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=2,
        disable=not status.is_terminal,
    )


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    with _bars() as bars:
        task = bars.add_task(plain(label), total=1)
        yield lambda fraction: bars.update(task, completed=fraction)


class StepDisplay:
    """A line per pipeline step, and a bar for each step that is running."""

    def __init__(self) -> None:
        self.bars = _bars()
        self.running: dict[str, TaskID] = {}
        self.last_line = time.monotonic()
        self.gate: dict[str, Any] | None = None  # its record, once it has decided

    def __call__(self, event: dict[str, Any]) -> None:
        kind = event["kind"]
        label = event.get("label", "")
        if kind == "note":
            note(event["text"])
        elif kind == "gate":
            self.gate = event["record"]
        elif kind == "start" and label not in self.running:
            self.running[label] = self.bars.add_task(plain(label), total=1)
        elif kind == "progress" and label in self.running:
            self.bars.update(self.running[label], completed=event["fraction"])
            if not status.is_terminal and time.monotonic() - self.last_line > _QUIET_SECONDS:
                self._line(label, f"{event['fraction']:.0%}")
        elif kind in ("done", "error") and label in self.running:
            self.bars.remove_task(self.running.pop(label))
        if kind == "done" and event["cached"]:
            self._line(label, "cached")
        elif kind == "done":
            self._line(label, f"{event['seconds']:.0f} s", event["summary"])

    def with_gate(self, results: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """MLflow gives a run's results, and only the events give the gate's decision."""
        if results and self.gate:
            results[0]["gate"] = self.gate
        return results

    def _line(self, label: str, state: str, summary: str = "") -> None:
        self.last_line = time.monotonic()
        say(f"{label:<28} {state:>6}  {summary}".rstrip())
