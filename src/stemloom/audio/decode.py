"""Audio files to float32 arrays of shape (samples, channels). No ffmpeg program is needed.

A file's content decides how it is read, and not its name.
"""

import shutil
import sys
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import av
import numpy as np

from stemloom.audio import libav
from stemloom.audio.completeness import examine
from stemloom.audio.labels import Labels, read_labels
from stemloom.audio.readers import Reader, is_stem_file, open_links, truncated
from stemloom.audio.signals import blocks
from stemloom.audio.spool import Spool
from stemloom.audio.suffixes import AUDIO_SUFFIXES, INPUT_SUFFIXES
from stemloom.audio.view import Piece, Structure, View
from stemloom.support.disk import scratch_folder
from stemloom.support.errors import NotFiniteError, StemloomError
from stemloom.support.limits import MAX_HELD_VALUES, check_layout, check_length

__all__ = ["AUDIO_SUFFIXES", "INPUT_SUFFIXES", "Reader", "is_stem_file"]  # also offered here

STDIN = Path("-")


def base_name(path: Path) -> str:
    """The file's name without its extension; `.stem.mp4` counts as one extension."""
    return Path(path.stem).stem if is_stem_file(path) else path.stem


@contextmanager
def open_audio(path: Path, max_values: int | None = None) -> Iterator[Reader]:
    """The file's default audio track. A fault raises as early as it can be known."""
    with ExitStack() as stack:
        file = _opened(path, stack)
        found = examine(View(file))
        if found.state == "cut":
            raise truncated(path)
        reader = open_links(path, file, found, stack)
        check_layout(path, reader.rate, reader.channels)
        check_length(path, reader.samples or 0, reader.rate, reader.channels, max_values)
        yield replace(
            reader,
            blocks=_checked(reader, path, max_values),
            notes=(*reader.notes, *(f"{path}: {note}" for note in found.notes)),
            labels=partial(_labels, path, file, found, reader),
        )


def read_audio(path: Path) -> tuple[np.ndarray, int]:
    """The file's default audio track and its sample rate."""
    with open_audio(path, MAX_HELD_VALUES) as reader:
        return np.concatenate(list(reader.blocks)), reader.rate


def read_format(path: Path) -> tuple[int, int]:
    """The sample rate and channel count, from the header."""
    with open_audio(path) as reader:
        return reader.rate, reader.channels


def stems_rate(path: Path) -> int:
    """The rate of a stem file's first stem, which need not be its master's."""
    with path.open("rb") as file, libav.open_container(View(file), path, 2) as container:
        return libav.audio_stream(container, 1, path).rate


def spool_audio(path: Path) -> tuple[Spool, int]:
    """`read_audio`, to the scratch space."""
    with open_audio(path, MAX_HELD_VALUES) as reader:
        return Spool(reader.channels, reader.blocks), reader.rate


def spool_streams(path: Path, indices: Sequence[int]) -> list[tuple[Spool, int]]:
    """Several audio streams of one file, decoded in one pass, each with its sample rate."""
    with (
        open_audio(path, MAX_HELD_VALUES) as first,
        path.open("rb") as file,
        libav.open_container(View(file), path, max(indices) + 1) as container,
    ):
        spools = [Spool(libav.audio_stream(container, index, path).channels) for index in indices]
        rates = [container.streams.audio[index].rate for index in indices]
        for place, block in libav.decode(container, indices, path):
            spools[place].append(block)
            check_length(path, len(spools[place]), rates[place], block.shape[1], MAX_HELD_VALUES)
    for spool in spools:
        deque(_checked(replace(first, blocks=blocks(spool)), path, None), maxlen=0)
    return list(zip(spools, rates, strict=True))


def _opened(path: Path, stack: ExitStack) -> BinaryIO:
    """A pipe is copied to the scratch space, since many formats cannot be read in one pass."""
    try:
        if path == STDIN:
            if sys.stdin is None or sys.stdin.isatty():
                raise StemloomError("-: nothing is piped in. Pipe audio in, or name a file.")
            pipe = sys.stdin.buffer
        elif path.is_file():
            return stack.enter_context(path.open("rb"))
        elif path.is_fifo():
            pipe = stack.enter_context(path.open("rb"))
        else:
            raise StemloomError(f"{path}: no such file. Check the path.")
        copy = stack.enter_context(tempfile.TemporaryFile(dir=scratch_folder()))  # noqa: SIM115
        shutil.copyfileobj(pipe, copy)
        copy.flush()
    except OSError as error:
        raise StemloomError(f"{path}: cannot be read ({error.strerror}).") from error
    return copy


def _labels(path: Path, file: BinaryIO, found: Structure, reader: Reader) -> Labels:
    """Tags may lie outside the links. Stray bytes may hide all but the links from FFmpeg."""
    whole: list[Piece] = [range(found.origin, View(file).size)]
    views = [View(file, pieces) for pieces in (whole, *found.links[:1])]
    for view in views[::-1] if views[-1].at(0, 4) == b"OggS" else views:
        try:
            with libav.open_container(view, path, 1, found.demuxer) as container:
                track = 0 if is_stem_file(path) else libav.default_track(container)
                libav.audio_stream(container, track, path)
                return read_labels(container, track, reader.rate, reader.channels)
        except (StemloomError, av.FFmpegError):
            continue
    return Labels(lost=("tags, which cannot be read",))


def _checked(reader: Reader, path: Path, max_values: int | None) -> Iterator[np.ndarray]:
    count = 0
    for block in reader.blocks:
        count += len(block)
        check_length(path, count, reader.rate, reader.channels, max_values)
        if not np.isfinite(block).all():
            raise NotFiniteError(f"{path}: holds NaN or infinite samples. Export it again.")
        yield block
    if not count:
        raise StemloomError(f"{path}: holds no samples. Export it again.")
