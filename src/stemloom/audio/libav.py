"""Compressed audio and video through the FFmpeg libraries that PyAV carries."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition

from stemloom.audio.view import View
from stemloom.support.errors import StemloomError


@contextmanager
def open_container(
    view: View, path: Path, streams: int, demuxer: str | None = None
) -> Iterator[InputContainer]:
    with _explained(path):
        container = _open(view, demuxer)
    with container:
        found = len(container.streams.audio)
        if not found:
            raise StemloomError(f"{path}: has no audio. Check that it is the right file.")
        if found < streams:
            raise StemloomError(f"{path}: has {found} audio streams, but needs {streams}.")
        yield container


def format_name(view: View) -> str | None:
    try:
        with _open(view) as container:
            return container.format.name
    except (av.FFmpegError, OSError):
        return None


def default_track(container: InputContainer) -> int:
    """The audio stream that a player would choose."""
    marked = [bool(s.disposition & Disposition.default) for s in container.streams.audio]
    return marked.index(True) if any(marked) else 0


def audio_stream(container: InputContainer, track: int, path: Path) -> av.AudioStream:
    stream = container.streams.audio[track]
    if stream.codec_context is None:
        raise StemloomError(f"{path}: its audio codec is unknown. Export it as WAV or FLAC.")
    return stream


def decode(
    container: InputContainer, indices: Sequence[int], path: Path
) -> Iterator[tuple[int, np.ndarray]]:
    """Blocks (samples, channels) as they come, each with its place in `indices`.

    A stream that changes its rate or layout midway is converted to the one it began with.
    """
    streams = [container.streams.audio[index] for index in indices]
    places = {stream.index: place for place, stream in enumerate(streams)}
    formats = [("flt", stream.layout, stream.rate) for stream in streams]
    converters: dict[tuple, av.AudioResampler] = {}
    with _explained(path):
        for packet in container.demux(*streams):
            place = places[packet.stream.index]
            for frame in cast(list[av.AudioFrame], packet.decode()):
                key = place, frame.format.name, frame.layout.name, frame.rate
                if key not in converters:
                    converters[key] = av.AudioResampler(*formats[place])
                for block in converters[key].resample(frame):
                    yield place, block.to_ndarray().reshape(block.samples, -1)


def recorded_length(container: InputContainer, track: int) -> int | None:
    """An MP4's samples without the codec's padding. Other containers only estimate theirs."""
    stream = container.streams.audio[track]
    if "mp4" in container.format.name and stream.frames and stream.duration and stream.time_base:
        return round(stream.duration * stream.time_base * stream.rate)
    return None


def lead_in(container: InputContainer, track: int) -> int:
    """The samples by which a video's sound starts after its picture."""
    audio = container.streams.audio[track]
    pictures = [s for s in container.streams.video if not s.disposition & Disposition.attached_pic]
    if not pictures:
        return 0
    starts = [(s.start_time or 0) * (s.time_base or 0) for s in (audio, pictures[0])]
    return max(0, round((starts[0] - starts[1]) * audio.rate))


def _open(view: View, demuxer: str | None = None) -> InputContainer:
    # Given a file object and no protocols, a playlist cannot pull in other files or URLs.
    options = {"protocol_whitelist": "none"}
    return av.open(view, "r", demuxer, container_options=options, metadata_errors="replace")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (av.FFmpegError, OSError) as error:
        raise StemloomError(
            f"{path}: cannot be read as audio ({error.strerror}). It is truncated, damaged or "
            "of another kind. Export it again."
        ) from error
