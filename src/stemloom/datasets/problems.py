"""What is wrong with a dataset, or worth a look. One cause gives one message."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from stemloom.support.errors import NotFiniteError, StemloomError

Level = Literal["error", "warning"]  # a run would fail or mislead, or it would not
_MEASURED = ("length", "clipping", "nan", "unreadable", "channels", "file")  # figures vary by file


@dataclass(frozen=True)
class Problem:
    level: Level
    kind: str
    files: tuple[str, ...]  # or folders, or tracks
    cause: str

    @classmethod
    def of(cls, level: Level, kind: str, message: str) -> "Problem":
        """`message` begins with a path and a colon, and the path may hold colons too."""
        ends = [colon.start() for colon in re.finditer(": ", message)] or [len(message)]
        end = next((end for end in reversed(ends) if os.path.lexists(message[:end])), ends[0])
        return cls(level, kind, (message[:end],), message[end + 2 :])

    @classmethod
    def unreadable(cls, error: StemloomError) -> "Problem":
        kind = "nan" if isinstance(error, NotFiniteError) else "unreadable"
        return cls.of("error", kind, str(error))

    @property
    def text(self) -> str:
        """The figures in a cause are the first file's."""
        first = self.files[0]
        count = len(self.files) - 1
        if count and self.kind in _MEASURED:
            return f"{first}: {self.cause} Likewise for {count} more."
        subject = f"{first} and {count} more" if count else first
        return f"{subject}: {self.cause}"

    @property
    def brief(self) -> str:
        """For a run, which does not list the files."""
        if len(self.files) > 1:
            return f"{self.text} 'stemloom data check' names them all."
        return self.text


def grouped(problems: Iterable[Problem]) -> list[Problem]:
    """Errors first. Causes that differ only in a measurement are one, told by its first file."""
    groups = defaultdict[tuple[str, ...], list[Problem]](list)
    for problem in problems:
        cause = problem.cause
        if problem.kind in _MEASURED:
            cause = re.sub(r"\d+", "0", cause)
        groups[problem.level, problem.kind, cause].append(problem)
    merged = [
        replace(group[0], files=tuple(dict.fromkeys(file for p in group for file in p.files)))
        for group in groups.values()
    ]
    return sorted(merged, key=lambda problem: problem.level)


def refusal(errors: list[Problem]) -> StemloomError:
    first, *others = grouped(errors)
    more = f"\n'stemloom data check' lists {len(others)} more." if others else ""
    return StemloomError(first.brief + more)


def refuse_errors(problems: Iterable[Problem]) -> None:
    errors = [problem for problem in problems if problem.level == "error"]
    if errors:
        raise refusal(errors)
