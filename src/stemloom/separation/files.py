"""Separate from file to file, in memory that does not grow with the length."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Protocol

import numpy as np

from stemloom.audio.decode import STDIN, open_audio
from stemloom.audio.decoders import Reader
from stemloom.audio.stem_files import Format, write_stems
from stemloom.datasets.vocabulary import VOICES
from stemloom.separation.chunking import CHUNK_SECONDS
from stemloom.support.errors import StemloomError, UsageError, nearest
from stemloom.support.events import Note
from stemloom.support.host import return_freed_memory

_FIELD = re.compile(r"\{([^{}]*)\}")
_SHORT_CHUNKS = 3


class Streaming(Protocol):
    sources: list[str]

    def pieces(self, blocks: Iterable[np.ndarray], rate: int) -> Iterator[np.ndarray]:
        """Blocks (samples, channels) -> pieces (sources, samples, channels)."""


@dataclass(frozen=True)
class Layout:
    """Where stems go below the output folder."""

    template: str = "{track}/{source}.{ext}"

    def __post_init__(self) -> None:
        fields = set(_FIELD.findall(self.template))
        known = ("track", "source", "ext")
        for name in fields.difference(known):
            raise UsageError(f"--name-template: '{{{name}}}' is unknown. {nearest(name, known)}")
        if "source" not in fields:
            raise UsageError("--name-template: it needs {source}, or all stems would be one file.")
        self.path(Path(), "track", "source", "wav")

    def path(self, output: Path, track: str, source: str, ext: str) -> Path:
        """Names are put in as text, once, so braces in them mean nothing."""
        values = {"track": track, "source": source, "ext": ext}
        name = _FIELD.sub(lambda match: values[match[1]], self.template)
        if "{ext}" not in self.template and not self.template.lower().endswith(f".{ext}"):
            name += f".{ext}"
        if PurePosixPath(name).is_absolute() or ".." in PurePosixPath(name).parts:
            raise UsageError(f"--name-template: '{name}' would leave the output folder.")
        return output / name


@dataclass(frozen=True)
class Options:
    form: Format = Format()  # noqa: RUF009 (it is frozen)
    two_stems: str | None = None
    start: float = 0.0
    duration: float | None = None
    overwrite: bool = True
    max_values: int | None = None  # samples times channels of the input
    only: tuple[str, ...] = ()
    tags: Mapping[str, str] = field(default_factory=dict)  # for the stems, beside the input's

    def __post_init__(self) -> None:
        if not 0 <= self.start < np.inf or not (
            self.duration is None or 0 < self.duration < np.inf
        ):
            raise UsageError("--start must be zero or more seconds, and --duration more than zero.")

    def stems(self, sources: Sequence[str]) -> dict[str, list[int]]:
        """Each stem to write, with the sources that add up to it."""
        own = {name: [index] for index, name in enumerate(sources)}
        rests = {f"no_{name}": [i for i in range(len(own)) if [i] != own[name]] for name in own}
        if self.two_stems is not None:
            if self.two_stems not in sources:
                hint = nearest(self.two_stems, sources)
                raise UsageError(f"--two-stems: the model has no source '{self.two_stems}'. {hint}")
            rest = f"no_{self.two_stems}"
            own = {self.two_stems: own[self.two_stems], rest: rests[rest]}
        voice = next((f"no_{name}" for name in VOICES if name in sources), None)
        known = ({"accompaniment": rests[voice]} if voice else {}) | rests | own
        for name in self.only:
            if name not in known:
                raise UsageError(f"--only: the model has no stem '{name}'. {nearest(name, known)}")
        return {name: known[name] for name in self.only} or own


def separate_file(
    separator: Streaming,
    path: Path,
    folder: Path,
    max_values: int | None = None,
    note: Note = lambda text: None,
) -> dict[str, Path]:
    """Write `folder`/<source>.wav for each source."""
    files = {source: folder / f"{source}.wav" for source in separator.sources}
    separate_into(separator, path, list(files.values()), Options(max_values=max_values), note=note)
    return files


def separate_into(
    separator: Streaming,
    path: Path,
    targets: list[Path],
    options: Options,
    progress: Callable[[float], None] = lambda fraction: None,
    note: Note = lambda text: None,
) -> float:
    """Write a file for each of `options.stems`, and return the gain that they share."""
    with open_audio(path, options.max_values) as reader:
        options.form.check(path, reader.rate, reader.channels)
        first = round(options.start * reader.rate)
        labels = options.form.fit(reader.labels().moved(first), reader.channels)
        kept = {key: x for key, x in labels.tags.items() if not key.startswith("stemloom_")}
        labels = replace(labels, tags={**options.tags, **kept})
        if labels.lost:
            note(f"{path}: the stems do not keep its {', or its '.join(labels.lost)}.")
        count = max(1, round(options.duration * reader.rate)) if options.duration else None
        pieces = separator.pieces(_excerpt(reader, first, count, path), reader.rate)
        if options.two_stems or options.only:
            groups = options.stems(separator.sources).values()
            pieces = (np.stack([piece[group].sum(0) for group in groups]) for piece in pieces)
        expected = min(count or np.inf, (reader.samples or np.inf) - first)
        pieces = _watched(pieces, path, lambda done: progress(min(1, done / max(expected, 1))))
        gain = write_stems(
            pieces,
            targets,
            reader.rate,
            reader.channels,
            options.form,
            options.overwrite,
            labels,
            note,
        )
    for text in reader.notes:
        note(text)
    return gain


def is_short(path: Path) -> bool:
    """Whether it has too few chunks to keep the cores busy. A pipe is not looked into."""
    try:
        if path == STDIN or not path.is_file():
            return False
        with open_audio(path) as reader:
            return 0 < (reader.samples or 0) <= _SHORT_CHUNKS * CHUNK_SECONDS * reader.rate
    except (StemloomError, OSError):  # separating it will say why
        return True


def _excerpt(reader: Reader, first: int, count: int | None, path: Path) -> Iterator[np.ndarray]:
    """Decoding up to the start is exact in every format, and seeking is not."""
    place = 0
    end = None if count is None else first + count
    for block in reader.blocks:
        part = block[max(0, first - place) : end and end - place]
        if len(part):
            yield part
        place += len(block)
        if end and place >= end:
            return
    if place <= first:
        raise StemloomError(f"{path}: ends at {place / reader.rate:.2f} s, before --start.")


def _watched(
    pieces: Iterable[np.ndarray], path: Path, report: Callable[[int], None]
) -> Iterator[np.ndarray]:
    done = 0
    for piece in pieces:
        if not np.isfinite(piece.sum()):
            raise StemloomError(f"{path}: is too loud to compute with. Scale it to [-1, 1].")
        yield piece
        return_freed_memory()
        done += piece.shape[1]
        report(done)
