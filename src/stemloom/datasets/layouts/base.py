"""What a layout is given, and what it finds. A layout only looks at names and metadata."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from stemloom.datasets.tracks import Parts


@dataclass(frozen=True)
class Listing:
    """All the files below `root` at any depth, in order, less hidden ones.

    Those of a remote dataset are empty stand-ins, so content is read through the two functions.
    """

    root: Path
    audio: list[Path]
    others: list[Path]
    read: Callable[[Path], bytes]  # a small file of metadata
    stream_names: Callable[[Path], tuple[str, ...]]  # of a stem file
    declared: frozenset[str] = frozenset()  # the sources and globs in `sources.yaml`, case-folded
    layout: str | None = None  # the one that it names, which is then not guessed
    speakers: bool = False  # a corpus that has several is read with them all


@dataclass(frozen=True)
class Stem:
    source: str  # where it goes unless `sources.yaml` says otherwise
    parts: Parts
    names: tuple[str, ...] = ()  # what else that file's globs are matched against


@dataclass
class Song:
    name: str
    split: str | None  # None if the layout does not say
    stems: list[Stem] = field(default_factory=list)  # those of one source are summed
    mixture: Parts = ()
    pooled: bool = False  # see `Track`
    labelled: bool = False
    spellings: tuple[str, ...] = ()  # of its name, if its files have several

    @property
    def parts(self) -> Parts:
        return (*self.mixture, *(part for stem in self.stems for part in stem.parts))


@dataclass
class Reading:
    """An audio file that is in neither `songs` nor `left_out` is reported as left out too."""

    layout: str
    songs: list[Song]
    left_out: dict[Path, str] = field(default_factory=dict)  # why, as in "repeat the clips whole"
    notes: list[str] = field(default_factory=list)  # whatever was assumed
    guessed: bool = False  # the sources are only what the files are called


# None if the dataset is not of this layout.
Layout = Callable[[Listing], Reading | None]


def normal(name: str) -> str:
    """Composed Unicode. A byte that is no UTF-8 is written as its escape."""
    text = name.encode(errors="surrogateescape").decode(errors="backslashreplace")
    return unicodedata.normalize("NFC", text)
