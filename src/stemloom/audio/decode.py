"""Audio files to float32 arrays of shape (samples, channels). No ffmpeg program is needed.

A file's content decides how it is read, and not its name.
"""

import logging
import shutil
import sys
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import av
import numpy as np

from stemloom.audio.decoders import DAMAGED, Container, Reader, Stream, View, open_stream
from stemloom.audio.repair import find_streams
from stemloom.audio.resample import resampled_length
from stemloom.audio.signals import blocks
from stemloom.audio.spool import Spool, resampled_blocks
from stemloom.audio.tags import Labels, read_labels
from stemloom.support.disk import scratch_folder
from stemloom.support.errors import NotFiniteError, StemloomError
from stemloom.support.events import Note
from stemloom.support.limits import MAX_HELD_VALUES, check_layout, check_length

STDIN = Path("-")
_warn = logging.getLogger("stemloom").warning


@contextmanager
def open_audio(path: Path, max_values: int | None = None) -> Iterator[Reader]:
    """The file's default audio track. Its notes are complete once all its blocks are read."""
    notes: list[str] = []

    def note(text: str) -> None:
        if f"{path}: {text}" not in notes:
            notes.append(f"{path}: {text}")

    with ExitStack() as stack:
        streams, tagged = find_streams(_opened(path, stack), note)
        if len(streams) == 1:
            reader = open_stream(path, streams[0], note, stack)
        else:
            reader = _joined(path, streams, note)
        check_layout(path, reader.rate, reader.channels)
        check_length(path, reader.samples or 0, reader.rate, reader.channels, max_values)
        yield replace(
            reader,
            blocks=_checked(path, reader.blocks, reader.rate, max_values),
            notes=notes,
            labels=partial(_labels, path, tagged, streams[0], reader),
        )


def read_audio(path: Path, note: Note = _warn) -> tuple[np.ndarray, int]:
    """The file's default audio track and its sample rate."""
    with open_audio(path, MAX_HELD_VALUES) as reader:
        audio = np.concatenate(list(reader.blocks))
    for text in reader.notes:
        note(text)
    return audio, reader.rate


def spool_audio(path: Path, note: Note = _warn, held: int = 0) -> tuple[Spool, int]:
    """`read_audio`, to the scratch space but for `held` bytes."""
    with open_audio(path, MAX_HELD_VALUES) as reader:
        spool = Spool(reader.channels, reader.blocks, held, reader.short)
    for text in reader.notes:
        note(text)
    return spool, reader.rate


def spool_streams(
    path: Path, indices: Sequence[int], note: Note = _warn
) -> list[tuple[Spool, int]]:
    """Several audio streams of one file, decoded in one pass, each with its sample rate."""
    notes: set[str] = set()
    with ExitStack() as stack:
        stream = Stream(View(_opened(path, stack)))
        container = stack.enter_context(Container(path, stream, notes.add))
        tracks = [container.track(index) for index in indices]
        rates = [track.rate for track in tracks]
        for track in tracks:
            check_layout(path, track.rate, track.channels)
        spools = [Spool(track.channels) for track in tracks]
        for place, block in container.decode(tracks):
            spools[place].append(block)
            check_length(path, len(spools[place]), rates[place], block.shape[1], MAX_HELD_VALUES)
    for spool, rate in zip(spools, rates, strict=True):
        deque(_checked(path, blocks(spool), rate, None), maxlen=0)
    for text in notes:
        note(f"{path}: {text}")
    return list(zip(spools, rates, strict=True))


def stems_rate(path: Path) -> int:
    """The rate of a stem file's first stem, which need not be its master's."""
    with path.open("rb") as file, Container(path, Stream(View(file)), _warn) as container:
        return container.track(1).rate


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
        elif path.is_symlink() and not path.exists():
            raise StemloomError(f"{path}: is a link that leads nowhere. Restore its target.")
        else:
            raise StemloomError(f"{path}: no such file. Check the path.")
        copy = stack.enter_context(tempfile.TemporaryFile(dir=scratch_folder()))  # noqa: SIM115
        shutil.copyfileobj(pipe, copy)
        copy.flush()
    except OSError as error:
        raise StemloomError(f"{path}: cannot be read ({error.strerror}).") from error
    return copy


def _joined(path: Path, streams: list[Stream], note: Note) -> Reader:
    """At the highest rate and with the most channels, so that no stream loses anything."""

    def each() -> Iterator[Reader]:
        for stream in streams:
            with ExitStack() as stack:
                try:
                    reader = open_stream(path, stream, note, stack)
                except StemloomError:
                    note(DAMAGED)
                    continue
                check_layout(path, reader.rate, reader.channels)
                yield reader

    heads = list(each())
    if not heads:
        raise _no_samples(path)
    rate = max(head.rate for head in heads)
    channels = max(head.channels for head in heads)
    samples = sum(resampled_length(head.samples or 0, head.rate, rate) for head in heads)
    text = f"holds {len(heads)} streams in a row, which were joined"
    if any((head.rate, head.channels) != (rate, channels) for head in heads):
        layout = "1 channel" if channels == 1 else f"{channels} channels"
        text += f" and converted to {layout} at {rate} Hz"
    note(f"{text}.")

    def converted() -> Iterator[np.ndarray]:
        for reader in each():
            parts = reader.blocks
            if reader.rate != rate:
                spool = Spool(reader.channels, _checked(path, parts, reader.rate, None))
                parts = resampled_blocks(spool, reader.rate, rate)
            for block in parts:
                front = block.repeat(2, 1) if reader.channels == 1 < channels else block
                yield np.pad(front, [(0, 0), (0, channels - front.shape[1])])

    return Reader(rate, channels, samples, converted())


def _labels(path: Path, tagged: View, first: Stream, reader: Reader) -> Labels:
    """Stray bytes may hide all but the repaired stream from FFmpeg."""
    for stream in (Stream(tagged, first.demuxer), first):
        with suppress(StemloomError, av.FFmpegError), Container(path, stream, _warn) as container:
            track = container.track(container.default)
            return read_labels(container.av, track, reader.rate, reader.channels)
    return Labels(lost=("tags, which cannot be read",))


def _checked(
    path: Path, parts: Iterable[np.ndarray], rate: int, max_values: int | None
) -> Iterator[np.ndarray]:
    count = 0
    for block in filter(len, parts):
        count += len(block)
        check_length(path, count, rate, block.shape[1], max_values)
        if not np.isfinite(block).all():
            raise NotFiniteError(f"{path}: holds NaN or infinite samples. Export it again.")
        yield block
    if not count:
        raise _no_samples(path)


def _no_samples(path: Path) -> StemloomError:
    return StemloomError(f"{path}: holds no samples. It is empty or truncated. Export it again.")
