"""A catalogue on this machine's disk. A finished song's record is a tag in each of its stems."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from stemloom.audio.batches import find_inputs, flat_names
from stemloom.audio.decode import STDIN
from stemloom.separation.catalogue import Catalogue, Model, Work
from stemloom.separation.files import Layout, Options, is_short
from stemloom.support.errors import UsageError
from stemloom.support.events import Note
from stemloom.support.files import hash_file, hash_json
from stemloom.support.spelling import some

_TAG = "stemloom_made_from"  # its value begins with the version of its format
_RECORD = re.compile(rb"stemloom_made_from.{1,3}1-(\w{16})-(\w{16})-(\w{16})", re.I | re.S)
_HEADS = (2**12, 2**20)  # bytes in which the tag is looked for. It comes before a song's own.
_GLANCES = 4
_LENGTH = 16


class _Record(NamedTuple):
    glance: str  # a hash of the song's size and of a few of its blocks
    content: str  # of all of it
    settings: str  # of the model and the options


class FolderCatalogue(Catalogue):
    def __init__(self, model: Model, options: Options, output: Path, layout: Layout) -> None:
        super().__init__(model, options)
        self.output = output
        self.layout = layout
        form = options.form
        settings = [model.digest, form.name, form.bits, form.bit_rate]
        self.settings = hash_json([*settings, float(options.start), options.duration])[:_LENGTH]
        self._targets: dict[str, list[Path]] = {}

    def find(self, inputs: list[Path], keep_tree: bool, note: Note, warn: Note) -> dict[str, str]:
        """{track: song} for files and folders."""
        found = find_inputs(inputs, self.output, note)
        if keep_tree:
            paths = {str(file): PurePosixPath(below) for file, below in found.items()}
            tracks = self.mirrored(paths, warn)
        else:
            named, clashes = flat_names(found)
            tracks = {track: str(file) for track, file in named.items()}
            self.doubtful = set(clashes)
            if clashes:
                places = some((f"{tracks[track]} -> {track}" for track in clashes), 4)
                warn(
                    f"{len(clashes)} songs share their names, so their folders depend on which "
                    f"other songs are given: {places}. --keep-tree gives each a place of its own."
                )
        self._check(tracks)
        return tracks

    def targets(self, track: str) -> list[Path]:
        if track not in self._targets:
            extension = self.options.form.name
            paths = [self.layout.path(self.output, track, stem, extension) for stem in self.stems]
            self._targets[track] = paths
        return self._targets[track]

    def outputs(self, track: str) -> dict[str, str]:
        return dict(zip(self.stems, map(str, self.targets(track)), strict=True))

    def holds(self, track: str, song: str) -> bool:
        records = list(filter(None, map(_read_record, self.targets(track))))
        return bool(records) and records[0].glance == _glance(Path(song))

    def is_done(self, track: str, song: str) -> bool:
        """The whole song is read only if it has been touched since its stems were written."""
        path = Path(song)
        targets = self.targets(track)
        record, *others = set(map(_read_record, targets))
        if (
            others
            or not record
            or (record.settings, record.glance) != (self.settings, _glance(path))
        ):
            return False
        status = path.stat()
        touched = max(status.st_mtime_ns, status.st_ctime_ns)
        untouched = all(touched < target.stat().st_mtime_ns for target in targets)
        return untouched or hash_file(path).startswith(record.content)

    @contextmanager
    def at_hand(self, track: str, song: str) -> Iterator[Work]:
        path = Path(song)
        glance = _glance(path)
        tags = {_TAG: f"1-{glance}-{hash_file(path)[:_LENGTH]}-{self.settings}"} if glance else {}
        yield Work(path, self.targets(track), tags)

    def is_short(self, song: str) -> bool:
        return is_short(Path(song))

    def _check(self, tracks: dict[str, str]) -> None:
        targets = [path for track in tracks for path in self.targets(track)]
        resolved = set(map(os.path.realpath, targets))
        if len(resolved) < len(targets):
            raise UsageError("--name-template: two stems would have one name. Put {track} into it.")
        for song in tracks.values():
            if os.path.realpath(song) in resolved:
                raise UsageError(
                    f"{song}: is an input, and a stem would replace it. Change --output."
                )


def _glance(song: Path) -> str | None:
    """None for a pipe, which can be read only once, and for what cannot be read."""
    try:
        if song == STDIN or not song.is_file():
            return None
        with song.open("rb", buffering=0) as file:
            size = os.fstat(file.fileno()).st_size
            blocks = [os.pread(file.fileno(), 2**12, size * n // _GLANCES) for n in range(_GLANCES)]
    except OSError:
        return None
    return hashlib.sha256(b"".join([str(size).encode(), *blocks])).hexdigest()[:_LENGTH]


def _read_record(stem: Path) -> _Record | None:
    """From its bytes, as FFmpeg would take minutes to open a catalogue. A cut WAV file has none."""
    try:
        with stem.open("rb", buffering=0) as file:
            for size in _HEADS:
                head = os.pread(file.fileno(), size, 0)
                found = _RECORD.search(head)
                if found:
                    promised = 8 + int.from_bytes(head[4:8], "little") if head[:4] == b"RIFF" else 0
                    whole = os.fstat(file.fileno()).st_size >= promised
                    return _Record(*map(bytes.decode, found.groups())) if whole else None
    except OSError:
        return None
    return None
