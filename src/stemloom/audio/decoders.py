"""Decode one stream, with libsndfile or with the FFmpeg libraries that PyAV carries.

What they cannot decode is left out, and a note says so.
"""

import io
import logging
import os
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO, cast

import av
import av.logging
import numpy as np
import soundfile
from av.stream import Disposition

from stemloom.audio.names import is_stem_file
from stemloom.audio.signals import BLOCK
from stemloom.audio.tags import Labels
from stemloom.support.errors import StemloomError
from stemloom.support.events import Note

DAMAGED = "is truncated or damaged, and was read as far as it goes. Copy or export it again."
_SNDFILE_MARKS = (b"RIFF", b"RF64", b"FORM", b"fLaC", b"OggS")
_SHORT_SUBTYPES = ("PCM_16", "PCM_S8", "PCM_U8")
_CODEC_PADDING = 4096  # samples that a header may count and a decoder does not give

# FFmpeg tells of some damage only in its log, which is captured here and never printed.
av.logging.set_level(av.logging.WARNING)
av.logging.set_skip_repeated(False)
logging.getLogger("libav").setLevel(logging.CRITICAL + 1)


class View(io.RawIOBase):
    """Ranges of a file, and bytes that are put in, as a file with a position of its own."""

    def __init__(self, file: BinaryIO, pieces: Sequence[range | bytes] = ()) -> None:
        self.file = file
        self.pieces = pieces or [range(os.fstat(file.fileno()).st_size)]
        self._starts = [0, *accumulate(map(len, self.pieces))]
        self._place = 0
        self.size = self._starts[-1]

    def copy(self) -> "View":
        return View(self.file, self.pieces)

    def part(self, start: int, stop: int | None = None) -> "View":
        return self.joined([range(start, self.size if stop is None else stop)])

    def joined(self, parts: list[range]) -> "View":
        """Those parts of a view that is in one piece, end to end."""
        return View(self.file, [self.pieces[0][part.start : part.stop] for part in parts])

    def at(self, start: int, count: int) -> bytes:
        """Fewer than `count` bytes only at the end."""
        stop = min(start + count, self.size)
        data = b""
        while (place := start + len(data)) < stop:
            index = bisect_right(self._starts, place) - 1
            part = self.pieces[index][place - self._starts[index] : stop - self._starts[index]]
            if isinstance(part, range):
                part = os.pread(self.file.fileno(), len(part), part.start)
            if not part:
                break
            data += part
        return data

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = self.at(self._place, len(buffer))
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = 0) -> int:
        self._place = max(0, offset + (0, self._place, self.size)[whence])
        return self._place

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True


@dataclass(frozen=True)
class Stream:
    view: View
    demuxer: str | None = None  # FFmpeg's, if it must be that one
    shift: int = 0  # bits by which 32-bit samples stand too low


@dataclass(frozen=True)
class Reader:
    rate: int
    channels: int
    samples: int | None  # as far as the header tells, which may be roughly
    blocks: Iterator[np.ndarray]
    short: bool = False  # whether its samples are known to have 16 bits or fewer
    notes: list[str] = field(default_factory=list)  # "PATH: sentence"; reading blocks may add some
    labels: Callable[[], Labels] = Labels  # read on demand, while the file is open


def open_stream(path: Path, stream: Stream, note: Note, stack: ExitStack) -> Reader:
    """libsndfile is the faster one, and FFmpeg reads the rest."""
    mark = stream.view.at(0, 4)
    if mark == b"FORM" and stream.view.size < int.from_bytes(stream.view.at(4, 4)) < 0x7F000000:
        note(DAMAGED)  # libsndfile gives an AIFF file the length that is left of it
    if not stream.demuxer and mark in _SNDFILE_MARKS:
        with suppress(soundfile.LibsndfileError):
            sound = stack.enter_context(soundfile.SoundFile(stream.view.copy()))
            exact = 0 < sound.frames < 2**62 and not sound.subtype.startswith("MPEG")
            # Ogg orders surround channels in its own way, and FFmpeg puts them in WAV's order.
            if exact and (mark != b"OggS" or sound.channels <= 2):
                blocks = _sndfile_blocks(sound, path, stream, note)
                short = sound.subtype in _SHORT_SUBTYPES
                return Reader(sound.samplerate, sound.channels, sound.frames, blocks, short)
    return stack.enter_context(Container(path, stream, note)).reader()


def _sndfile_blocks(
    sound: soundfile.SoundFile, path: Path, stream: Stream, note: Note
) -> Iterator[np.ndarray]:
    count = 0
    dtype = "int16" if sound.subtype == "PCM_16" else "float32"  # in one read, and not in many
    dtype = "int32" if stream.shift else dtype
    with suppress(soundfile.LibsndfileError):
        while len(block := sound.read(BLOCK, dtype, always_2d=True)):
            count += len(block)
            if dtype != "float32":
                block = (block << stream.shift).astype(np.float32) / -np.iinfo(dtype).min
            yield block
    if count >= sound.frames:
        return
    note(DAMAGED)
    # libsndfile stops at the first fault and drops its last block. FFmpeg goes on.
    with suppress(StemloomError), Container(path, stream, note) as container:
        for block in container.reader().blocks:
            yield block[max(0, count) :]
            count -= len(block)


def format_name(view: View) -> str | None:
    with suppress(av.FFmpegError, OSError), _open(view) as container:
        return container.format.name
    return None


def _open(view: View, demuxer: str | None = None) -> av.container.InputContainer:
    # Given a file object and no protocols, a playlist cannot pull in other files or URLs.
    options = {"protocol_whitelist": "none"}
    return av.open(view.copy(), "r", demuxer, container_options=options, metadata_errors="replace")


class Container(ExitStack):
    """A stream that FFmpeg has opened. `default` is the audio track that a player would choose."""

    def __init__(self, path: Path, stream: Stream, note: Note) -> None:
        super().__init__()
        self.path = path
        self.note = note
        try:
            with av.logging.Capture() as self._log:
                self.av = self.enter_context(_open(stream.view, stream.demuxer))
        except (av.FFmpegError, OSError) as error:
            raise StemloomError(
                f"{path}: cannot be read as audio ({error.strerror}). It is truncated, damaged or "
                "of another kind. Export it again."
            ) from error
        marked = [bool(track.disposition & Disposition.default) for track in self.av.streams.audio]
        self.default = marked.index(True) if any(marked) and not is_stem_file(path) else 0

    def track(self, index: int) -> av.AudioStream:
        tracks = self.av.streams.audio
        if not tracks:
            raise StemloomError(f"{self.path}: has no audio. Check that it is the right file.")
        if index >= len(tracks):
            raise StemloomError(
                f"{self.path}: has {len(tracks)} audio streams, but needs {index + 1}."
            )
        if tracks[index].codec_context is None:
            raise StemloomError(
                f"{self.path}: its audio codec is unknown. Export it as WAV or FLAC."
            )
        return tracks[index]

    def reader(self) -> Reader:
        """The default track, in time with the picture if there is one."""
        track = self.track(self.default)
        tracks = len(self.av.streams.audio)
        if tracks > 1 and not is_stem_file(self.path):
            self.note(
                f"has {tracks} audio tracks. Track {self.default + 1}, its default, was read."
            )
        if self._logged("duplicated MOOV"):
            self.note("holds several MP4 files in a row, of which only the first was read.")
        silence = 0
        videos = [v for v in self.av.streams.video if not v.disposition & Disposition.attached_pic]
        if videos:
            starts = [(s.start_time or 0) * (s.time_base or 0) for s in (track, videos[0])]
            silence = max(0, round((starts[0] - starts[1]) * track.rate))
        # MP4 records its length without the codec's padding. musdb keeps the padding of a stem
        # file, and scores must compare with musdb's.
        trimmed = "mp4" in self.av.format.name and track.frames and not is_stem_file(self.path)
        length = self._declared(track) if trimmed else None

        def blocks() -> Iterator[np.ndarray]:
            for start in range(0, silence, BLOCK):
                yield np.zeros((min(BLOCK, silence - start), track.channels), np.float32)
            count = 0
            for _, block in self.decode([track]):
                yield block if length is None else block[: max(0, length - count)]
                count += len(block)

        seconds = (self.av.duration or 0) / av.time_base
        samples = max(round(seconds * track.rate), silence) if seconds else None
        return Reader(track.rate, track.channels, samples, blocks())

    def decode(self, tracks: list[av.AudioStream]) -> Iterator[tuple[int, np.ndarray]]:
        """Blocks (samples, channels) as they come, each with its place in `tracks`."""
        places = {track.index: place for place, track in enumerate(tracks)}
        converters = [_Converter(track) for track in tracks]
        declared = [self._declared(track) for track in tracks]
        # FFmpeg estimates a WMA file's length only if the file is not of the size that it records.
        resized = self.av.format.name == "asf" and self._logged("Estimating duration")
        faulty = resized or self._has_errors(self._log)
        packets = self.av.demux(*tracks)
        while True:
            with av.logging.Capture() as log:
                try:
                    packet = next(packets)
                except StopIteration:
                    break
                except (av.FFmpegError, OSError):
                    faulty = True
                    break
                frames = self._frames(packet)
            faulty = faulty or packet.is_corrupt or self._has_errors(log)
            place = places[packet.stream.index]
            for frame in frames:
                for block in converters[place].convert(frame):
                    yield place, block
        # A fault costs nothing if all samples are there, as when a tag follows the audio.
        slack = 0 if faulty else _CODEC_PADDING
        for place, converter in enumerate(converters):
            for block in converter.convert(None):
                yield place, block
            length = declared[place]
            if (length and converter.count + slack < length) or (faulty and not length):
                self.note(DAMAGED)

    def _frames(self, packet: av.Packet) -> list[av.AudioFrame]:
        try:
            return cast(list[av.AudioFrame], packet.decode())
        except av.FFmpegError:
            self.note(DAMAGED)
            return []

    def _declared(self, track: av.AudioStream) -> int | None:
        """The samples that the header counts."""
        if track.duration and track.time_base and not self._logged("Estimating duration"):
            return round(track.duration * track.time_base * track.rate)
        return None

    def _logged(self, words: str) -> bool:
        return any(words in message for _, _, message in self._log)

    def _has_errors(self, log: list[tuple[int, str, str]]) -> bool:
        """The demuxer's only, since those of a picture's decoder do not touch the sound."""
        return any(
            level <= av.logging.ERROR and name == self.av.format.name for level, name, _ in log
        )


class _Converter:
    """Gathers a track's frames into float blocks of the rate and layout that it began with."""

    def __init__(self, track: av.AudioStream) -> None:
        self.count = 0
        self._target = ("flt", track.layout, track.rate, BLOCK)
        self._resampler = av.AudioResampler(*self._target)
        self._source: tuple | None = None

    def convert(self, frame: av.AudioFrame | None) -> Iterator[np.ndarray]:
        """None ends the track."""
        source = (frame.format.name, frame.layout.name, frame.rate) if frame else None
        gathered = []
        if source != self._source:
            gathered += self._resampler.resample(None)
            self._resampler = av.AudioResampler(*self._target)
            self._source = source
        if frame:
            gathered += self._resampler.resample(frame)
        for block in gathered:
            self.count += block.samples
            yield block.to_ndarray().reshape(block.samples, -1)
