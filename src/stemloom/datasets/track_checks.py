"""Decode a track and find what is wrong with its audio. Runs and `data check` both come here."""

from collections.abc import Iterator

import numpy as np

from stemloom.audio.signals import Signal, blocks, stretches, total
from stemloom.datasets.decoding import Decoded, assemble, decode_parts
from stemloom.datasets.problems import Problem
from stemloom.datasets.tracks import MIXTURE, Part, Track
from stemloom.support.errors import LengthError, StemloomError

_SILENT = 1e-4  # a peak of -80 dBFS
_FULL_SCALE = 0.999
_CLIPPED_RUN = 3  # so many equal samples in a row at that level
_MIXTURE_DB = 10  # the least by which a mixture must exceed its difference from the stems' sum
_COMPARED_BLOCKS = 32  # spread over the song


def inspect(
    track: Track, rate: int, channels: int, closely: bool = False
) -> tuple[dict[str, Signal], list[Problem]]:
    """The signals, or none if they cannot be had. Looking `closely` only adds warnings."""
    decoded = Decoded()
    problems = list[Problem]()
    notes = list[str]()
    for path in track.paths:
        try:
            decoded |= decode_parts([p for p in track.all_parts if p.path == path], notes.append)
        except StemloomError as error:
            problems.append(Problem.unreadable(error))
    if problems:
        return {}, problems
    problems += [Problem.of("warning", "file", text) for text in notes]

    def warn(text: str) -> None:
        problems.append(Problem.of("warning", "length", text))

    try:
        signals, _ = assemble(track, decoded, warn, rate, channels)
    except StemloomError as error:
        kind = "length" if isinstance(error, LengthError) else "channels"
        return {}, [*problems, Problem.of("error", kind, str(error))]
    if MIXTURE in track.parts:
        problems += _mixture(track, signals)
    if closely:
        labels = {part: _label(name, part) for name, parts in track.parts.items() for part in parts}
        problems += [p for part, (audio, _) in decoded.items() for p in _level(labels[part], audio)]
    return signals, problems


def _mixture(track: Track, signals: dict[str, Signal]) -> Iterator[Problem]:
    mixture = signals[MIXTURE]
    summed = total([signals[name] for name in track.sources])
    parts = stretches(len(mixture))
    level = 0.0
    gap = 0.0
    count = 0
    for part in parts[:: -(-len(parts) // _COMPARED_BLOCKS)]:
        block = mixture[part]
        level += np.square(block).sum(dtype=float)
        gap += np.square(block - summed[part]).sum(dtype=float)
        count += block.size
    if gap > max(level / 10 ** (_MIXTURE_DB / 10), count * _SILENT**2):
        cause = (
            "the mixture is far from the sum of its stems. Export it again, or remove it; "
            "'mixture: []' in a sources.yaml leaves all mixtures out."
        )
        yield Problem("error", "mixture", (_label(MIXTURE, track.parts[MIXTURE][0]),), cause)


def _level(label: str, audio: Signal) -> Iterator[Problem]:
    """Float audio may pass full scale unharmed, so only a flat top counts as clipping."""
    if all(np.abs(block).max() < _SILENT for block in blocks(audio)):
        yield Problem("warning", "silent", (label,), "is silent.")
    count = 0
    for part in stretches(len(audio)):
        block = audio[part.start : part.stop + _CLIPPED_RUN - 1]
        later = block[_CLIPPED_RUN - 1 :]
        flat = np.abs(later) >= _FULL_SCALE
        for shift in range(_CLIPPED_RUN - 1 if flat.any() else 0):
            flat &= later == block[shift : shift + len(later)]
        count += int(flat.sum())
    if count:
        yield Problem("warning", "clipping", (label,), f"has clipping at {count} samples.")


def _label(name: str, part: Part) -> str:
    whole = part.stream is None and part.channel is None
    return str(part.path) if whole else f"{part.path} ({name})"
