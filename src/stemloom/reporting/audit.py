"""Rank a dataset's stems by how likely they are to be mislabelled, or to hold another's bleed."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from stemloom.audio.signals import Audio, Stems, blocks
from stemloom.datasets.tracks import Track
from stemloom.metrics.bleed import Bleed, find_bleed
from stemloom.reporting.activity import liveliest

SECONDS = 8  # of a stem that the model hears, and of a passage
LIKELY = 0.6  # the suspicion from which a training stem is excluded
# A model knows its training stems by heart, wrong names and all, but not at another speed.
_SPEEDS = (1, 0.8, 1.25)
_SILENT = 1e-8  # mean power
_EVEN_BLEED = -20  # dB, at which the suspicion is a half
_BLEED_SCALE = 3  # dB

Place = tuple[str, str, str]  # a split, a track and a source
Separate = Callable[[np.ndarray, int], dict[str, np.ndarray]]


@dataclass(frozen=True)
class Examined:
    track: Track
    source: str
    shares: dict[str, float]  # of the stem alone, that each of the model's outputs takes
    start: float  # of the passage in which it sounds most, in seconds
    bleed: Bleed | None  # the strongest
    bleed_source: str
    bleed_start: float


def examine(
    track: Track, stems: Mapping[str, Audio], rate: int, separate: Separate
) -> list[Examined]:
    """Each stem that sounds."""
    names = [name for name, stem in stems.items() if _power(stem) > _SILENT]
    if not names:
        return []
    spans = [liveliest(Stems([stems[name]]), rate, SECONDS)[0] for name in names]
    bleeds = sorted(find_bleed(Stems([stems[name] for name in names]), rate), key=_level)
    strongest = {bleed.stem: bleed for bleed in bleeds}
    examined = []
    for index, name in enumerate(names):
        shares = _shares(stems[name][spans[index]], rate, separate)
        bleed = strongest.get(index)
        origin = bleed.source if bleed else index
        start = spans[index].start / rate
        examined.append(
            Examined(track, name, shares, start, bleed, names[origin], spans[origin].start / rate)
        )
    return examined


def rank(stems: list[Examined], outputs: Mapping[str, list[str]]) -> list[dict[str, Any]]:
    """The most suspect first. `outputs` has the model's outputs that stand for each source."""
    kept = [sum(stem.shares[output] for output in outputs.get(stem.source, [])) for stem in stems]
    by_source = defaultdict(list)
    for stem, share in zip(stems, kept, strict=True):
        by_source[stem.source].append(share)
    usual = {source: float(np.median(shares)) for source, shares in by_source.items()}
    labels = {}
    for stem, share in zip(stems, kept, strict=True):
        own = outputs.get(stem.source, [])
        labels[_place(stem)] = _on_label(stem, share, usual[stem.source], own)
    rows = []
    for stem in stems:
        findings = [_with_partner(stem, labels, outputs)]
        if stem.bleed:
            findings.append(_on_bleed(stem, stem.bleed))
        finding = max(findings, key=lambda each: each["suspicion"])
        place = {"track": stem.track.name, "source": stem.source, "split": stem.track.split}
        excluded = stem.track.split == "train" and finding["suspicion"] >= LIKELY
        rows.append(place | finding | {"excluded": excluded})
    return sorted(rows, key=lambda row: -row["suspicion"])


def _on_label(stem: Examined, share: float, usual: float, own: list[str]) -> dict[str, Any]:
    """Against the source's usual share, so that a weak model does not accuse every stem."""
    found: dict[str, Any] = {"kind": "label", "start": stem.start}
    others = [output for output in stem.shares if output not in own]
    if not own or not others:
        return found | {"suspicion": 0.0, "reason": "The model cannot tell this source apart."}
    rival = max(others, key=stem.shares.__getitem__)
    found["sounds_like"] = rival
    reason = (
        f"On its own, the model takes {stem.shares[rival]:.0%} of it for {rival} and "
        f"{share:.0%} for {stem.source}, where {usual:.0%} is usual."
    )
    return found | {
        "suspicion": float(np.clip(1 - share / max(usual, 0.5), 0, 1)),
        "reason": reason,
    }


def _with_partner(
    stem: Examined, labels: Mapping[Place, dict[str, Any]], outputs: Mapping[str, list[str]]
) -> dict[str, Any]:
    """If two stems of a song each sound like the other, the clearer one speaks against both."""
    own = labels[_place(stem)]
    for source, standing in outputs.items():
        other = labels.get((stem.track.split, stem.track.name, source), {})
        mutual = (
            own.get("sounds_like") in standing and other.get("sounds_like") in outputs[stem.source]
        )
        if mutual and other["suspicion"] >= max(LIKELY, own["suspicion"]):
            reason = f"{own['reason']} It may be swapped with {source}."
            return own | {
                "suspicion": (own["suspicion"] + other["suspicion"]) / 2,
                "reason": reason,
            }
    return own


def _place(stem: Examined) -> Place:
    return stem.track.split, stem.track.name, stem.source


def _on_bleed(stem: Examined, bleed: Bleed) -> dict[str, Any]:
    suspicion = 1 / (1 + math.exp((_EVEN_BLEED - _level(bleed)) / _BLEED_SCALE))
    reason = (
        f"It holds bleed of {stem.bleed_source}, at {round(bleed.gain)} dB of that stem and "
        f"{min(round(bleed.share), 0)} dB of this one."
    )
    return {"kind": "bleed", "start": stem.bleed_start, "suspicion": suspicion, "reason": reason}


def _level(bleed: Bleed) -> float:
    """Bleed does harm if it is much of its source, and much of the stem that it is in."""
    return (bleed.gain + bleed.share) / 2


def _shares(excerpt: np.ndarray, rate: int, separate: Separate) -> dict[str, float]:
    excerpt = excerpt * (0.1 / max(np.sqrt(np.mean(np.square(excerpt))), 1e-9))
    energy = np.vdot(excerpt, excerpt) + 1e-20
    shares = defaultdict[str, float](float)
    for speed in _SPEEDS:
        for output, estimate in separate(excerpt, round(speed * rate)).items():
            shares[output] += float(np.clip(np.vdot(estimate, excerpt) / energy, 0, 1)) / len(
                _SPEEDS
            )
    return dict(shares)


def _power(stem: Audio) -> float:
    return sum(np.square(block, dtype=float).sum() for block in blocks(stem)) / len(stem)
