"""The one method by which two systems are compared: in the gate, in `compare` and in reports.

A system's score on a track is its median over the frames in which both systems have one. The gain
is the mean over the tracks of the difference, with Student's 95% interval.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy.special

from stemloom.evaluation.scores import TrackScores, mean, median

MIN_GAIN = 0.05  # dB; less does not matter, however sure it is
CHANCE_GAIN = 0.25  # dB; two seeds of one recipe may differ by so much
FEW_TRACKS = 6  # on fewer, even a win on every track is chance too often
_USUAL_SPREAD = 0.5  # dB; stands for that of the differences, which one track cannot give
_POWER = 0.8
_SILENT_SHARE = 0.01  # of the frames, that a system may leave unscored and still win

Frames = Mapping[str, Mapping[str, np.ndarray]]  # track -> target -> its score in each frame
Outcome = Literal["better", "worse", "equal", "undecided", "silent"]


def frames_of(tracks: Mapping[str, TrackScores], metric: int = 0) -> Frames:
    return {track: {t: x[metric] for t, x in scores.items()} for track, scores in tracks.items()}


def mean_interval(values: np.ndarray) -> tuple[float, float]:
    """Student's 95% interval of the mean. On a handful of tracks a bootstrap's is too narrow."""
    if len(values) < 2:
        return -math.inf, math.inf
    half = scipy.special.stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / len(values) ** 0.5
    return float(values.mean() - half), float(values.mean() + half)


@dataclass(frozen=True)
class Gain:
    differences: np.ndarray  # one for each track, of which there is at least one
    silence: int = 0  # 1 if the new system has left much unscored, and -1 if the old one has

    @property
    def mean(self) -> float:
        return float(self.differences.mean())

    @property
    def interval(self) -> tuple[float, float]:
        return mean_interval(self.differences)

    @property
    def tracks(self) -> int:
        return len(self.differences)

    def outcome(self, min_gain: float = MIN_GAIN) -> Outcome:
        """`silent` is a lead of the system that has kept out of frames, and so no win."""
        low, high = self.interval
        margin = CHANCE_GAIN if self.tracks < FEW_TRACKS else 0
        if abs(self.mean) >= min_gain and (low > margin or high < -margin):
            if self.silence * self.mean > 0:
                return "silent"
            return "better" if self.mean > 0 else "worse"
        small = abs(self.mean) < min_gain or not self.differences.any()
        return "equal" if small and max(-low, high) <= max(CHANCE_GAIN, min_gain) else "undecided"

    @property
    def tracks_needed(self) -> int:
        """So many would show this gain four times in five, or `CHANCE_GAIN` if it is tiny."""
        size = abs(self.mean) if abs(self.mean) >= MIN_GAIN else CHANCE_GAIN
        spread = self.differences.std(ddof=1) if self.tracks > 1 else _USUAL_SPREAD
        count = max(self.tracks + 1, FEW_TRACKS)
        count = max(count, int((2.8 * spread / size) ** 2))  # what a normal distribution needs
        while size * count**0.5 < spread * scipy.special.stdtrit(count - 1, [0.975, _POWER]).sum():
            count += 1
        return count

    def __str__(self) -> str:
        return f"{self.size} dB {self.bounds} on {self.tracks} track{'s' * (self.tracks != 1)}"

    @property
    def size(self) -> str:
        return signed(self.mean)

    @property
    def bounds(self) -> str:
        if self.tracks < 2:
            return "[no interval]"
        return f"[{', '.join(map(signed, self.interval))}]"

    def reversed(self) -> "Gain":
        return Gain(-self.differences, -self.silence)

    def record(self, min_gain: float = MIN_GAIN) -> dict[str, Any]:
        """As JSON holds it."""
        low, high = self.interval if self.tracks > 1 else (None, None)
        outcome = self.outcome(min_gain)
        needed = self.tracks_needed if outcome == "undecided" else None
        size = {"gain": self.mean, "low": low, "high": high, "tracks": self.tracks}
        return size | {"outcome": outcome, "tracks_needed": needed}


def signed(value: float) -> str:
    return f"{round(value, 2) + 0.0:+.2f}"  # which has no -0.00


def on_shared_frames(systems: Sequence[np.ndarray]) -> list[float]:
    """Each system's median over the frames in which all of them have a score.

    museval gives no score where an estimate is silent, so silence in the hard frames would
    otherwise raise a median. A single value stands for a whole track, and has no frames to share.
    """
    lengths = [len(frames) for frames in systems]
    if min(lengths) == 1 < max(lengths):
        return list(map(median, systems))
    stacked = np.array([frames[: min(lengths)] for frames in systems])
    shared = stacked[:, np.isfinite(stacked).all(0)]
    return np.median(shared, 1).tolist() if shared.size else [math.nan] * len(systems)


class Paired:
    """What `new` gains over `old` on the tracks that both have. `focus` is what counts."""

    def __init__(self, old: Frames, new: Frames, focus: Sequence[str]) -> None:
        self.old = old
        self.new = new
        self.focus = focus
        self.tracks = sorted(old.keys() & new.keys())
        self.differences: dict[tuple[str, str], float] = {}
        self._scored: dict[tuple[str, str], list[float]] = {}  # the shares of the frames: old, new
        for track in self.tracks:
            for target in old[track].keys() & new[track].keys():
                both = [old[track][target], new[track][target]]
                before, after = on_shared_frames(both)
                self.differences[track, target] = after - before
                known = [~np.isnan(frames) for frames in both]
                share = np.mean if len(both[0]) == len(both[1]) > 0 else np.any
                self._scored[track, target] = [float(share(each)) for each in known]

    def gain(self, target: str | None = None, tracks: Collection[str] | None = None) -> Gain | None:
        """On one target, or else on each track's mean over `focus`. None if no track has one."""
        targets = [target] if target else self.focus
        chosen = [track for track in self.tracks if tracks is None or track in tracks]
        values = np.array([mean(self.differences.get((x, t)) for t in targets) for x in chosen])
        values = values[np.isfinite(values)]
        return Gain(values, self.silence(targets, chosen)) if len(values) else None

    def silence(self, targets: Sequence[str], tracks: Sequence[str]) -> int:
        """1 if `new` has left much more unscored than `old`, -1 if it is the reverse, else 0."""
        places = [(track, target) for track in tracks for target in targets]
        old, new = np.reshape([self._scored[p] for p in places if p in self._scored], (-1, 2)).T
        lacking = (old - new).sum()
        whole_tracks = np.sum((old > 0) & (new == 0)) - np.sum((new > 0) & (old == 0))
        if whole_tracks:
            return int(np.sign(whole_tracks))
        return int(np.sign(lacking)) if abs(lacking) > _SILENT_SHARE * old.sum() else 0
