"""Audio files to float32 arrays of shape (samples, channels). No ffmpeg program is needed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import cast

import av
import numpy as np
import soundfile
from av.container import InputContainer

from stemloom.errors import StemloomError

_SNDFILE_SUFFIXES = {".wav", ".flac", ".aif", ".aiff", ".ogg", ".opus"}
AUDIO_SUFFIXES = _SNDFILE_SUFFIXES | {".mp3", ".m4a", ".aac", ".mp4"}
STEM_SUFFIX = ".stem.mp4"
STEM_STREAMS = ("mixture", "drums", "bass", "other", "vocals")


def is_stem_file(path: Path) -> bool:
    return path.name.lower().endswith(STEM_SUFFIX)


def base_name(path: Path) -> str:
    """The file's name without its extension; `.stem.mp4` counts as one extension."""
    return path.name[: -len(STEM_SUFFIX)] if is_stem_file(path) else path.stem


def read_audio(path: Path) -> tuple[np.ndarray, int]:
    """The file's first audio stream and its sample rate."""
    (audio,), rate = read_streams(path, [0])
    return audio, rate


def read_streams(path: Path, streams: Sequence[int]) -> tuple[list[np.ndarray], int]:
    """Several audio streams of one file, decoded in one pass, and their sample rate."""
    if not path.is_file():
        raise StemloomError(f"{path}: no such file. Check the path.")
    decoded = _with_sndfile(path) if path.suffix.lower() in _SNDFILE_SUFFIXES else None
    signals, rate = decoded or _with_libav(path, streams)
    for signal in signals:
        if not signal.size:
            raise StemloomError(f"{path}: holds no samples. Export it again.")
        if not np.isfinite(signal).all():
            raise StemloomError(f"{path}: holds NaN or infinite samples. Export it again.")
    return signals, rate


def _with_sndfile(path: Path) -> tuple[list[np.ndarray], int] | None:
    try:
        audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
    except soundfile.LibsndfileError:
        return None
    return [audio], rate


def _with_libav(path: Path, indices: Sequence[int]) -> tuple[list[np.ndarray], int]:
    with _container(path, max(indices) + 1) as container:
        streams = [container.streams.audio[index] for index in indices]
        to_float = {stream.index: av.AudioResampler(format="flt") for stream in streams}
        blocks: dict[int, list[np.ndarray]] = {stream.index: [] for stream in streams}
        for packet in container.demux(*streams):
            index = packet.stream.index
            for frame in packet.decode():
                for block in to_float[index].resample(cast(av.AudioFrame, frame)):
                    blocks[index].append(block.to_ndarray().reshape(block.samples, -1))
        signals = [
            np.concatenate(parts) if parts else np.empty((0, 1)) for parts in blocks.values()
        ]
        return signals, streams[0].rate


@contextmanager
def _container(path: Path, streams: int) -> Iterator[InputContainer]:
    # Given a file object and no protocols, a playlist cannot pull in other files or URLs.
    options = {"protocol_whitelist": "none"}
    try:
        with path.open("rb") as file, av.open(file, "r", container_options=options) as container:
            if (found := len(container.streams.audio)) < streams:
                raise StemloomError(f"{path}: has {found} audio streams, but needs {streams}.")
            yield container
    except (av.FFmpegError, OSError) as error:
        raise StemloomError(
            f"{path}: cannot be read as audio ({error.strerror}). Export it again."
        ) from error


def read_format(path: Path) -> tuple[int, int]:
    """The sample rate and channel count, from the header."""
    with _container(path, 1) as container:
        stream = container.streams.audio[0]
        return stream.rate, stream.channels
