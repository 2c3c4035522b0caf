"""A track: which files, or parts of files, make each of its sources."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

MIXTURE = "mixture"
SPLITS = ("train", "valid", "test")


@dataclass(frozen=True)
class Part:
    """One term of the sum that is a signal. By default it is a whole file."""

    path: Path
    stream: int | None = None  # of a stem file
    channel: int | None = None  # the one channel of the file that is taken
    side: int | None = None  # 0 or 1, if the file is the left or right half of a stereo signal
    sign: int = 1

    def channels(self, in_file: int) -> int:
        if self.channel is not None:
            return 1
        return 2 if self.side is not None and in_file == 1 else in_file


Parts = tuple[Part, ...]


@dataclass(frozen=True)
class Track:
    """`parts` has each source, and the mixture if there is one. A source with none is silent."""

    name: str
    split: str
    parts: dict[str, Parts]
    ragged: bool = False  # its files are known to end where their sound does
    pooled: bool = False  # it is one stem from a pool, and belongs to no song
    labelled: bool = False  # its stems are a model's estimates

    @classmethod
    def of_files(cls, name: str, split: str, files: dict[str, Path]) -> "Track":
        return cls(name, split, {source: (Part(path),) for source, path in files.items()})

    def with_sources(self, sources: Iterable[str]) -> "Track":
        """Those that it lacks are silent."""
        return replace(self, parts=dict.fromkeys(sources, ()) | self.parts)

    @property
    def scorable(self) -> bool:
        return not (self.pooled or self.labelled)

    @property
    def sources(self) -> list[str]:
        return sorted(set(self.parts) - {MIXTURE})

    @property
    def files(self) -> dict[str, Path]:
        """The first file of each signal that has one."""
        return {name: parts[0].path for name, parts in self.parts.items() if parts}

    @property
    def all_parts(self) -> list[Part]:
        return [part for parts in self.parts.values() for part in parts]

    @property
    def paths(self) -> list[Path]:
        return list(dict.fromkeys(part.path for part in self.all_parts))
