"""Sources that have no fixed order, such as `speaker1` and `speaker2`, and how they are matched."""

import re
from collections.abc import Sequence

import numpy as np

from stemloom.audio.signals import Sources, Stems, stretches

_SPEAKER = re.compile(r"(speaker|spk|talker)[ _-]?\d+")
_TINY = 1e-30


def speaker_name(number: int) -> str:
    return f"speaker{number}"


def speakers_among(sources: Sequence[str]) -> list[int]:
    """The places of the sources that can stand for each other: none, or two or more."""
    places = [place for place, name in enumerate(sources) if _SPEAKER.fullmatch(name)]
    return places if places[1:] else []


def best_order(merit: np.ndarray, speakers: Sequence[int], sources: int) -> list[int]:
    """The estimate for each source, given the merit (true, estimated) of each pair of speakers."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    order = list(range(sources))
    for true, estimated in zip(*linear_sum_assignment(-np.nan_to_num(merit)), strict=True):
        order[speakers[true]] = speakers[estimated]
    return order


def matched(estimates: Sources, references: Sources, speakers: Sequence[int]) -> Sources:
    """The estimates in the order that gives the highest SI-SDR, whatever their gain and sign."""
    if not speakers:
        return estimates
    count = len(speakers)
    products = np.zeros((2 * count, 2 * count))
    for part in stretches(references.shape[1]):
        rows = [
            stems[place][part].ravel() for stems in (references, estimates) for place in speakers
        ]
        signals = np.array(rows, float)
        products += signals @ signals.T
    powers = np.diag(products) + _TINY
    explained = (products**2 / powers / powers[:, None])[:count, count:]
    merit = np.log(explained + 1e-9) - np.log(np.abs(1 - explained) + 1e-9)
    order = best_order(merit, speakers, len(estimates))
    if isinstance(estimates, np.ndarray):
        return estimates[order]
    return Stems([estimates[place] for place in order])
