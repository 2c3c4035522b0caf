"""What is wrong with a dataset, or worth a look. One cause gives one message."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from stemloom.support.errors import NotFiniteError, StemloomError

Level = Literal["error", "warning"]  # a run would fail or mislead, or it would not


@dataclass(frozen=True)
class Problem:
    level: Level
    kind: str
    files: tuple[str, ...]  # or folders, or tracks
    cause: str

    @classmethod
    def of(cls, level: Level, kind: str, message: str) -> "Problem":
        subject, _, cause = message.partition(": ")
        return cls(level, kind, (subject,), cause)

    @classmethod
    def unreadable(cls, error: StemloomError) -> "Problem":
        kind = "nan" if isinstance(error, NotFiniteError) else "unreadable"
        return cls.of("error", kind, str(error))

    @property
    def text(self) -> str:
        """The figures in a cause are the first file's."""
        first = self.files[0]
        count = len(self.files) - 1
        if count and self.kind in ("length", "clipping", "nan", "unreadable", "channels"):
            return f"{first}: {self.cause} Likewise for {count} more."
        return f"{first}{f' and {count} more' * bool(count)}: {self.cause}"

    @property
    def brief(self) -> str:
        """For a run, which does not list the files."""
        return self.text + " 'stemloom data check' names them all." * (len(self.files) > 1)


def grouped(problems: Iterable[Problem]) -> list[Problem]:
    """Errors first. Causes that differ only in their figures are one, told by its first file."""
    groups = defaultdict[tuple[str, ...], list[Problem]](list)
    for problem in problems:
        groups[problem.level, problem.kind, re.sub(r"\d+", "0", problem.cause)].append(problem)
    merged = [
        replace(group[0], files=tuple(dict.fromkeys(file for p in group for file in p.files)))
        for group in groups.values()
    ]
    return sorted(merged, key=lambda problem: problem.level)


def refusal(errors: list[Problem]) -> StemloomError:
    first, *others = grouped(errors)
    return StemloomError(
        first.brief + f"\n'stemloom data check' lists {len(others)} more." * bool(others)
    )


def refuse_errors(problems: Iterable[Problem]) -> None:
    errors = [problem for problem in problems if problem.level == "error"]
    if errors:
        raise refusal(errors)
