"""What one reading of a file tells. The store remembers it, so that no file is read twice."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import soxr

from stemloom.audio.decode import open_audio, stems_rate
from stemloom.audio.names import is_stem_file, stream_names
from stemloom.datasets.files import DatasetFiles, Mark
from stemloom.datasets.problems import Problem
from stemloom.support.behaviour import STEP_VERSIONS
from stemloom.support.errors import StemloomError
from stemloom.support.files import hash_file, hash_json

_READERS = 4
_AT_ONCE = 256


class Facts(NamedTuple):
    sha256: str
    rate: int
    channels: int
    seconds: float  # by the header, which may be rough
    short: bool  # whether its samples are sure to fit 16 bits
    streams: list[str]  # the names in a stem file
    notes: list[str]  # the decoder's, less the path
    fold: str  # float32 in hexadecimal, if it was asked for. See `fold`.


class Memory(Protocol):
    """Where facts are kept between runs, which is the store."""

    def read_json(self, name: str) -> Any: ...

    def write_json(self, name: str, content: Any) -> None: ...


class FileFacts:
    """A file that cannot be read has no facts, and is among the `problems`."""

    def __init__(self, files: DatasetFiles, store: Memory | None) -> None:
        self.files = files
        self.store = store
        self.known: dict[Path, Facts] = {}
        self.marks: dict[Path, Mark] = {}
        self.problems: list[Problem] = []

    def learn(
        self, paths: Iterable[Path], folded: bool = False, step: Callable[[], None] = lambda: None
    ) -> None:
        new = [path for path in dict.fromkeys(paths) if path not in self.marks]
        self.marks |= {path: self.files.mark(path) for path in new}
        with ThreadPoolExecutor(_READERS) as pool:
            for start in range(0, len(new), _AT_ONCE):
                some = new[start : start + _AT_ONCE]
                results = pool.map(lambda path: self._read(path, folded), some)
                for path, found in zip(some, results, strict=True):
                    if isinstance(found, Facts):
                        self.known[path] = found
                    else:
                        self.problems.append(found)
                    step()

    def pass_over(self, path: Path) -> None:
        """It will not be opened, and the caller says why."""
        self.marks[path] = self.files.mark(path)

    def _read(self, path: Path, folded: bool) -> Facts | Problem:
        mark = self.marks[path]
        store = self.store if mark.lasting else None
        inputs = [mark.text, is_stem_file(path), folded, Facts._fields, STEP_VERSIONS["prepare"]]
        name = f"files/{hash_json(inputs)}.json"
        known = store and store.read_json(name)
        if known:
            return Facts(*known)
        with self.files.reading({path: mark}):
            try:
                facts = _examine(path, folded)
            except StemloomError as error:
                return Problem.unreadable(error)
        if store:
            store.write_json(name, facts)
        return facts


def _examine(path: Path, folded: bool) -> Facts:
    packed = is_stem_file(path)
    with open_audio(path) as reader:
        lengths: list[int] = []
        blocks = (lengths.append(len(block)) or block for block in reader.blocks)  # type: ignore[func-returns-value]
        summed = fold(blocks, reader.rate).astype("<f4").tobytes().hex() if folded else ""
        samples = sum(lengths) or reader.samples or sum(map(len, blocks))
        notes = [note.removeprefix(f"{path}: ") for note in reader.notes]
    streams = list(stream_names(path)) if packed else []
    rate = stems_rate(path) if packed else reader.rate
    seconds = samples / reader.rate
    short = reader.short or packed
    return Facts(hash_file(path), rate, reader.channels, seconds, short, streams, notes, summed)


_RATE = 16000  # files of any rate can be compared, and codecs keep this band well
_WIDTH = 509  # a prime, so that no pitch folds onto itself


def fold(blocks: Iterable[np.ndarray], rate: int) -> np.ndarray:
    """The sum of the channels, cut into rows that are added with random signs."""
    stream = soxr.ResampleStream(rate, _RATE, 1, "float32")
    signs = np.random.default_rng(0)
    folded = np.zeros(_WIDTH)
    rest = np.zeros(0, np.float32)

    def add(mono: np.ndarray) -> np.ndarray:
        rows = mono[: len(mono) // _WIDTH * _WIDTH].reshape(-1, _WIDTH)
        folded[:] += np.where(signs.random(len(rows)) < 0.5, 1, -1).astype(np.float32) @ rows
        return mono[rows.size :]

    for block in blocks:
        mono = np.ascontiguousarray(sum(block.T[1:], block.T[0]))
        rest = add(np.concatenate([rest, stream.resample_chunk(mono)]))
    last = stream.resample_chunk(rest[:0], last=True)
    add(np.concatenate([rest, last, np.zeros(_WIDTH, np.float32)]))
    return folded
