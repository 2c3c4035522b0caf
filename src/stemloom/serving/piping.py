"""Separate into standard output, while the input is still coming."""

import sys
from contextlib import ExitStack
from io import BufferedReader
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np

from stemloom.audio.decode import STDIN, open_audio
from stemloom.audio.decoders import Reader
from stemloom.audio.pipes import read_wav, starts_as_wav, stream_header
from stemloom.audio.signals import interleaved
from stemloom.datasets.vocabulary import LEADS
from stemloom.separation.files import Options
from stemloom.serving.separator import Separator
from stemloom.support.errors import UsageError
from stemloom.support.events import Note
from stemloom.support.limits import check_layout


def separate_to_pipe(
    separator: Separator, path: Path, only: tuple[str, ...], output: BinaryIO, note: Note
) -> None:
    """Write one stem as float WAV. With no `only`, that is the speech or the vocals."""
    sources = separator.sources
    only = only or tuple(name for name in LEADS if name in sources)[:1]
    if len(only) != 1:
        raise UsageError(f"A pipe takes one stem. Choose it, as in --only {sources[0]}.")
    (places,) = Options(only=only).stems(sources).values()

    def write(stems: dict[str, np.ndarray]) -> None:
        first, *others = (stems[sources[place]] for place in places)
        output.write(interleaved(sum(others, first)).tobytes())
        output.flush()

    with ExitStack() as stack:
        reader = _opened(path, stack, note)
        stream = separator.stream(reader.rate, reader.channels)
        delay = f"{1000 * stream.delay:.0f} ms" if stream.causal else f"{stream.delay:.0f} s"
        cause = "" if stream.causal else ", as the model is not causal"
        note(f"The pipe gets {only[0]}, with a delay of up to {delay}{cause}.")
        output.write(stream_header(reader.rate, reader.channels))
        for block in reader.blocks:
            write(stream.push(block))
        write(stream.flush())
    for text in reader.notes:
        note(text)


def _opened(path: Path, stack: ExitStack, note: Note) -> Reader:
    if path == STDIN and sys.stdin and not sys.stdin.isatty():
        pipe = cast(BufferedReader, sys.stdin.buffer)
        if starts_as_wav(pipe):
            reader = read_wav(pipe)
            check_layout(path, reader.rate, reader.channels)
            return reader
        if pipe.peek(1):
            note("-: is no WAV, so it is read to its end before any of it is separated.")
    return stack.enter_context(open_audio(path))
