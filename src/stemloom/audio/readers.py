"""One stream through libsndfile or FFmpeg, and several streams as one."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from stemloom.audio import libav
from stemloom.audio.labels import Labels
from stemloom.audio.spool import Spool, resampled_blocks
from stemloom.audio.view import Piece, Structure, View
from stemloom.support.errors import StemloomError
from stemloom.support.limits import check_layout, check_length

_STEM_SUFFIXES = (".stem.mp4", ".stem.m4a")
_SNDFILE_MARKS = (b"RIFF", b"RF64", b"FORM", b"fLaC", b"OggS")
_SHORT_SUBTYPES = ("PCM_16", "PCM_S8", "PCM_U8")
_BLOCK = 1 << 16


@dataclass(frozen=True)
class Reader:
    rate: int
    channels: int
    samples: int | None  # as far as the header tells, which may be roughly
    blocks: Iterator[np.ndarray]
    short: bool = False  # whether its samples are known to have 16 bits or fewer
    notes: tuple[str, ...] = ()  # what was chosen or passed over, each as "PATH: sentence"
    labels: Callable[[], Labels] = Labels  # read on demand, while the file is open


def is_stem_file(path: Path) -> bool:
    return path.name.lower().endswith(_STEM_SUFFIXES)


def open_links(path: Path, file: BinaryIO, found: Structure, stack: ExitStack) -> Reader:
    """Links are joined at the highest rate and with the most channels, so none loses anything."""
    if len(found.links) < 2:
        return _open_link(path, View(file, *found.links), found, stack)

    def each(links: list[list[Piece]]) -> Iterator[Reader]:
        for link in links:
            with ExitStack() as own:
                reader = _open_link(path, View(file, link), found, own)
                check_layout(path, reader.rate, reader.channels)
                yield reader

    heads = [(r.rate, r.channels, r.samples or 0, r.notes) for r in each(found.links)]
    rates, counts, lengths, notes = zip(*heads, strict=True)
    rate = max(rates)
    channels = max(counts)
    if any(2 < count < channels for count in counts):
        raise StemloomError(f"{path}: joins streams of different surround layouts. Split it.")
    note = f"{path}: holds {len(heads)} streams in a row, which were joined"
    if len({*zip(rates, counts, strict=True)}) > 1:
        note += f" and converted to {channels} channel{'s' * (channels > 1)} at {rate} Hz"
    samples = sum(-(-length * rate // own) for length, own in zip(lengths, rates, strict=True))
    parts = (b for link in each(found.links) for b in _converted(path, link, rate, channels))
    return Reader(
        rate, channels, samples, parts, notes=(f"{note}.", *dict.fromkeys(sum(notes, ())))
    )


def truncated(path: Path) -> StemloomError:
    return StemloomError(
        f"{path}: is truncated or damaged, as its audio ends early. Copy or export it again."
    )


def _converted(path: Path, link: Reader, rate: int, channels: int) -> Iterator[np.ndarray]:
    parts = link.blocks
    if link.rate != rate:
        spool = Spool(link.channels)
        for block in parts:
            spool.append(block)
            check_length(path, len(spool), link.rate, link.channels, None)
        parts = resampled_blocks(spool, link.rate, rate)
    for block in parts:
        front = block.repeat(2, 1) if link.channels == 1 < channels else block
        yield np.pad(front, [(0, 0), (0, channels - front.shape[1])])


def _open_link(path: Path, view: View, found: Structure, stack: ExitStack) -> Reader:
    mark = view.at(0, 4)
    if found.state == "whole" and not found.demuxer and mark in _SNDFILE_MARKS:
        with suppress(soundfile.LibsndfileError):
            sound = stack.enter_context(soundfile.SoundFile(view))
            # Ogg orders surround channels in its own way, and FFmpeg puts them in WAV's order.
            exact = sound.frames < 2**62 and not sound.subtype.startswith("MPEG")
            if exact and (mark != b"OggS" or sound.channels <= 2):
                parts = _sound_blocks(sound, path, found.shift)
                short = sound.subtype in _SHORT_SUBTYPES
                return Reader(sound.samplerate, sound.channels, sound.frames, parts, short)
    view.seek(0)
    return _with_libav(path, view, found, stack)


def _sound_blocks(sound: soundfile.SoundFile, path: Path, shift: int) -> Iterator[np.ndarray]:
    count = 0
    with suppress(soundfile.LibsndfileError):
        while len(block := sound.read(_BLOCK, "int32" if shift else "float32", always_2d=True)):
            count += len(block)
            yield (block << shift).astype(np.float32) / 2**31 if shift else block
    if count < sound.frames:
        raise truncated(path)


def _with_libav(path: Path, view: View, found: Structure, stack: ExitStack) -> Reader:
    container = stack.enter_context(libav.open_container(view, path, 1, found.demuxer))
    # A stem file's mixture comes first. musdb keeps its padding, and scores must compare with its.
    track = 0 if is_stem_file(path) else libav.default_track(container)
    stream = libav.audio_stream(container, track, path)
    length = None if is_stem_file(path) else libav.recorded_length(container, track)
    silence = libav.lead_in(container, track)

    def decoded() -> Iterator[np.ndarray]:
        for start in range(0, silence, _BLOCK):
            yield np.zeros((min(_BLOCK, silence - start), stream.channels), np.float32)
        count = 0
        for _, block in libav.decode(container, [track], path):
            yield block if length is None else block[: max(0, length - count)]
            count += len(block)

    seconds = found.state == "whole" and container.duration and container.duration / 1e6
    samples = max(round(seconds * stream.rate), silence) if seconds else None
    notes: tuple[str, ...] = ()
    tracks = len(container.streams.audio)
    if tracks > 1 and not is_stem_file(path):
        notes = (f"{path}: has {tracks} audio tracks. Track {track + 1}, its default, was read.",)
    return Reader(stream.rate, stream.channels, samples, decoded(), notes=notes)
