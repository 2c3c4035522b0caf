"""Open a run's datasets. Files on S3 or under DVC are downloaded only while they are read.

Such a dataset is laid out as a folder of empty files, which is all that finding its tracks takes.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from stemloom.datasets.files import DatasetFiles, Datasets, Mark
from stemloom.store.origins import Remote, locate, open_remote, split_origins
from stemloom.support.disk import scratch
from stemloom.support.errors import StemloomError


@contextmanager
def open_files(data: str) -> Iterator[Datasets]:
    origins, rules = split_origins(data)
    with ExitStack() as stack:
        files = Datasets([], rules)
        for origin in origins:
            remote = open_remote(origin)
            if remote:
                folder = stack.enter_context(scratch()) / "dataset"
                files.members.append(_RemoteFiles(folder, origin, remote))
            else:
                files.members.append(DatasetFiles(locate(origin), origin))
        try:
            yield files
        except StemloomError as error:
            raise type(error)(files.shown(str(error))) from error


class _RemoteFiles(DatasetFiles):
    def __init__(self, root: Path, origin: str, remote: Remote) -> None:
        super().__init__(root, origin.rstrip("/"))
        self.remote = remote
        self.marks = remote.marks()
        if not self.marks:
            raise StemloomError(f"{origin}: holds no files. Check the path.")
        for name in self.marks:
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).touch()

    def mark(self, path: Path) -> Mark:
        text = self.marks[self._name(path)]
        return Mark(text, bool(text))

    @contextmanager
    def reading(self, marks: dict[Path, Mark]) -> Iterator[None]:
        names = {path: self._name(path) for path in marks}
        for path, name in names.items():
            self.remote.download(name, path)
        self._check(p for p, n in names.items() if self.remote.mark(n) != marks[p].text)
        yield
        for path in marks:
            path.unlink()
            path.touch()

    def _name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()
