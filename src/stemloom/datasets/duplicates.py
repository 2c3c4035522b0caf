"""Find the same audio in two splits, also under another name, gain or codec, or shifted in time."""

from base64 import b64decode, b64encode
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stemloom.audio.signals import Audio
from stemloom.datasets.landmarks import MARK, landmarks
from stemloom.datasets.tracks import SPLITS, Track

_ALIKE = 24  # bits of 128 that may differ; unrelated marks differ in about 64
_AKIN = 40
_SLACK = 0.008  # seconds by which a mark may move
_CROWD = 16  # marks that are taken from one bucket, and tracks that one track is compared with


@dataclass(frozen=True)
class Sketched:
    name: str
    split: str
    sketch: str
    pooled: bool = False  # a single stem, whose silent sources say nothing
    labelled: bool = False  # its stems are estimates, which may be far from the true ones
    mixture: str = ""  # its sketch, if `compares_mixture`

    @classmethod
    def of(cls, track: Track, stems: str, mixture: str) -> "Sketched":
        return cls(track.name, track.split, stems, track.pooled, track.labelled, mixture)


class Repeat(NamedTuple):
    held_out: Sketched
    other: Sketched
    shift: float  # seconds by which the audio lies later in `held_out`


class _Track:
    def __init__(self, sketched: Sketched) -> None:
        seconds, *fields = sketched.sketch.split(",")
        self.sketched = sketched
        self.seconds = float(seconds)
        self.marks = [np.frombuffer(b64decode(field), MARK) for field in fields[::2]]
        self.pitches = [b64decode(field) for field in fields[1::2]]


def sketch(stems: Sequence[Audio], rate: int) -> str:
    """The length, and each stem's landmarks, as ASCII."""
    fields = [b64encode(part.tobytes()).decode() for s in stems for part in landmarks(s, rate)]
    return ",".join([f"{len(stems[0]) / rate:.3f}", *fields])


def compares_mixture(track: Track) -> bool:
    return track.labelled or track.split != "train"


def repeats(tracks: list[Sketched]) -> Iterator[Repeat]:
    """Pairs of `test` or `valid` with `train`, and of `test` with `valid`, each once.

    A model-labelled track is compared by its mixture too, with the held-out tracks alone.
    """
    pairs = [*_repeats(tracks, "train"), *_repeats(tracks, "valid")]
    if any(track.labelled for track in tracks):
        mixed = [replace(t, sketch=t.mixture) for t in tracks if t.labelled or t.split != "train"]
        pairs += _repeats(mixed, "train")
    yield from {(a.split, a.name, b.split, b.name): Repeat(a, b, s) for a, b, s in pairs}.values()


def _repeats(tracks: list[Sketched], split: str) -> Iterator[Repeat]:
    """Of that split's tracks, in the later splits."""
    others = [_Track(track) for track in tracks if track.split == split]
    held_out = [track for track in tracks if track.split in SPLITS[SPLITS.index(split) + 1 :]]
    if not (others and held_out):
        return
    index = _Index(others)
    for track in map(_Track, held_out):
        for number, shifts in index.candidates(track):
            shift = next((s for s in shifts if _same(track, others[number], s)), None)
            if shift is not None:
                yield Repeat(track.sketched, others[number].sketched, round(shift, 3) + 0.0)


class _Index:
    """Marks of one source share a bucket if they agree in one of eight runs of 24 bits."""

    def __init__(self, tracks: list[_Track]) -> None:
        self.marks = np.frombuffer(b"".join(m.tobytes() for t in tracks for m in t.marks), MARK)
        counts = [sum(map(len, track.marks)) for track in tracks]
        self.owners = np.repeat(np.arange(len(tracks), dtype="i4"), counts)
        self.keys = np.concatenate([_keys(track) for track in tracks], axis=1)
        self.order = np.empty(self.keys.shape, "i4")
        for keys, order in zip(self.keys, self.order, strict=True):
            order[:] = np.argsort(keys, kind="stable")
            keys[:] = keys[order]

    def candidates(self, track: _Track) -> Iterator[tuple[int, list[float]]]:
        """The tracks that share the most marks, rare ones above all, with their likely shifts."""
        runs = list(zip(self.keys, _keys(track), strict=True))
        first = np.array([keys.searchsorted(wanted) for keys, wanted in runs])
        sizes = np.array([keys.searchsorted(wanted, "right") for keys, wanted in runs]) - first
        run, mark, rank = np.nonzero(np.arange(_CROWD) < sizes[..., None])
        found = self.order[run, first[run, mark] + rank]
        ours = np.concatenate(track.marks)[mark]
        theirs = self.marks[found]
        alike = _distance(ours, theirs) <= _ALIKE
        shifts = (ours["time"] - theirs["time"])[alike]
        weights = 1 / sizes[run, mark][alike]
        numbers, owner = np.unique(self.owners[found[alike]], return_inverse=True)
        for best in np.sort(np.argsort(-np.bincount(owner, weights), kind="stable")[:_CROWD]):
            yield int(numbers[best]), _commonest(np.sort(shifts[owner == best]))


def _keys(track: _Track) -> np.ndarray:
    """(runs, marks)"""
    bits = np.concatenate([marks["bits"] for marks in track.marks]).T.astype("u4")
    source = np.repeat(np.arange(len(track.marks), dtype="u4"), [len(m) for m in track.marks])
    return source << 24 | bits[::2] << 16 | bits[1::2] << 8 | bits[np.arange(2, 18, 2) % 16]


def _commonest(shifts: np.ndarray) -> list[float]:
    """Up to three, since music that loops suggests several."""
    common: list[float] = []
    while len(shifts) and len(common) < 3:
        votes = shifts.searchsorted(shifts + _SLACK, "right") - np.arange(len(shifts))
        common.append(float(shifts[votes.argmax() + votes.max() // 2]))
        shifts = shifts[np.abs(shifts - common[-1]) > _SLACK]
    return common


def _distance(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    return np.unpackbits(ours["bits"] ^ theirs["bits"], axis=-1).sum(-1)


def _same(one: _Track, other: _Track, shift: float) -> bool:
    """Whether the sources agree where the tracks overlap. One in four may differ."""
    start = max(0, shift)
    stop = min(one.seconds, other.seconds + shift)
    shorter = min(one, other, key=lambda track: track.seconds)
    pooled = other.sketched.pooled
    sources = [j for j, marks in enumerate(other.marks) if len(marks) or not pooled]
    long = stop - start >= min(5, shorter.seconds / 2)
    alike = akin = differing = evidence = 0
    for source in sources:
        steady = _same_tones(one, other, source)
        if steady:
            alike += 1
            evidence += 4
            continue
        ours = one.marks[source]
        theirs = other.marks[source]
        ours = ours[(ours["time"] > start) & (ours["time"] < stop)]
        theirs = theirs[(theirs["time"] + shift > start) & (theirs["time"] + shift < stop)]
        if not len(ours) + len(theirs):
            continue
        distances = _met(ours, theirs, shift)
        fewer = max(1, min(len(ours), len(theirs)))
        hits = int((distances <= _ALIKE).sum())
        if long and steady is None and hits >= 0.4 * fewer:
            alike += 1
            evidence += hits
        elif long and steady is None and (distances <= _AKIN).sum() >= max(2, 0.25 * fewer):
            akin += 1
        else:
            differing += 1
        if differing > len(sources) // 4:
            return False
    if alike + akin > 1:
        return evidence >= 4 and alike >= max(akin, 2 * differing)
    alone = pooled or sum(len(marks) > 0 for marks in shorter.marks) == 1
    return evidence >= 4 and alone and not differing


def _met(ours: np.ndarray, theirs: np.ndarray, shift: float) -> np.ndarray:
    """The distances of the marks that fall on the same moment."""
    if not len(theirs):
        return np.zeros(0)
    times = ours["time"] - shift
    theirs = theirs[np.minimum(theirs["time"].searchsorted(times - _SLACK), len(theirs) - 1)]
    return _distance(ours, theirs)[np.abs(theirs["time"] - times) <= _SLACK]


def _same_tones(one: _Track, other: _Track, source: int) -> bool | None:
    """Steady tones have no moments to go by, so their pitches decide. None for other sounds."""
    if not (one.pitches[source] and other.pitches[source]):
        return None
    ours, theirs = (np.frombuffer(track.pitches[source], "<f4") for track in (one, other))
    close = np.abs(ours[:, None] - theirs) < 0.2
    if not close.any():
        return False
    middles = (t.marks[source][[len(t.marks[source]) // 2]] for t in (one, other))
    return True if close.sum() > max(close.shape) / 2 and _distance(*middles) <= _ALIKE else None
