"""Access to a dataset's files, which notices if one changes while it is read."""

import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import NamedTuple

from stemloom.support.errors import StemloomError

_SETTLED_SECONDS = 3  # a file changed within this time could change again and keep its date


class Mark(NamedTuple):
    text: str
    lasting: bool  # whether any later change of the content will show in it


class DatasetFiles:
    """`origin` is what the user calls `root`: a zip file, a built-in name or an address."""

    def __init__(self, root: Path, origin: str | None = None) -> None:
        self.root = root
        self.origin = origin if origin and Path(origin) != root else str(root)

    def mark(self, path: Path) -> Mark:
        try:
            found = path.stat()
        except OSError:  # a broken link, which is named elsewhere
            return Mark("", False)
        text = str([path.resolve(), found.st_size, found.st_mtime_ns, found.st_ctime_ns])
        return Mark(text, time.time() - max(found.st_ctime, found.st_mtime) > _SETTLED_SECONDS)

    @contextmanager
    def reading(self, marks: dict[Path, Mark]) -> Iterator[None]:
        """The files can be read inside, and are refused afterwards if they have changed."""
        yield
        self._check(path for path, mark in marks.items() if self.mark(path).text != mark.text)

    def shown(self, text: str) -> str:
        """A message with the paths that the user knows."""
        return text.replace(str(self.root), self.origin)

    def _check(self, changed: Iterable[Path]) -> None:
        for path in changed:
            raise StemloomError(f"{path}: changed while the run was starting. Run again.")


class Datasets(DatasetFiles):
    """The files of all the datasets of a run, and the rules that it gives for their sources."""

    def __init__(self, members: list[DatasetFiles], rules: dict[str, list[str]] | None) -> None:
        self.members = members
        self.rules = rules

    def mark(self, path: Path) -> Mark:
        return self._holder(path).mark(path)

    def reading(self, marks: dict[Path, Mark]) -> AbstractContextManager[None]:  # type: ignore[override]
        return self._holder(next(iter(marks))).reading(marks)

    def shown(self, text: str) -> str:
        for member in self.members:
            text = member.shown(text)
        return text

    def _holder(self, path: Path) -> DatasetFiles:
        *first, last = self.members
        return next((member for member in first if path.is_relative_to(member.root)), last)
