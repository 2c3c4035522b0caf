"""Other separators' estimates, in the references' names, format and time."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from stemloom.audio.signals import Audio, Signal, computed, total
from stemloom.audio.spool import resampled
from stemloom.datasets.decoding import decode_parts, match_channels, match_length
from stemloom.datasets.tracks import MIXTURE, Part, Track
from stemloom.evaluation.estimate_files import SPEECH, Estimate
from stemloom.evaluation.lags import Lags, Shifted, find_lags
from stemloom.evaluation.stem_roles import VOCALS, roles
from stemloom.support.events import Note


class Loaded(NamedTuple):
    stems: dict[str, Signal]  # the sources that it has, or one of them and the rest
    lags: Lags


def by_name(tracks: Iterable[Track]) -> dict[str, Track]:
    """Where a name occurs in several splits, the test track is meant."""
    return {track.name: track for track in sorted(tracks, key=lambda t: t.split == "test")}


def all_sources(tracks: Iterable[Track]) -> set[str]:
    return {source for track in tracks for source in track.sources}


def load_estimates(
    estimate: Estimate,
    true: Mapping[str, Audio],
    rate: int,
    note: Note,
    align: bool = True,
    both: bool = False,
) -> Loaded:
    """`true` has the sources and the mixture. For `both`, see `roles`."""
    mixture = true[MIXTURE]
    sources = sorted(set(true) - {MIXTURE})
    plan = roles(estimate, sources, both)
    if list(plan) == list(estimate) == [SPEECH] and len(sources) == 2:  # as an enhancer gives it
        plan = {source: plan.get(source, []) for source in sources}
    for role, names in plan.items():
        if names != [role]:
            note(f"{role} is taken to be {' plus '.join(names) or 'the rest of the mixture'}.")
    for name in sorted(set(estimate).difference(*plan.values())):
        note(f"{estimate[name].path}: is left out, as no reference calls for its stem, {name}.")
    leads = {VOCALS} if len(plan) > 2 else set(plan)
    pairs = {
        name: (
            true[role] if role in true else total([true[s] for s in sources if s not in leads]),
            _converted(estimate[name], rate, mixture.shape[1], note),
        )
        for role, names in plan.items()
        for name in names
    }
    lags = find_lags(dict(pairs), rate)
    signals = {}
    for name, (_, audio) in pairs.items():
        # A difference in length that the lag explains is no second fault.
        samples = sorted([len(audio), len(audio) - lags[name], len(mixture)])[1]
        audio = Shifted(audio, lags[name] * align, samples) if lags[name] else audio
        signals[name] = match_length(audio, len(mixture), rate, estimate[name].path, note)
    stems = {role: total([signals[n] for n in names]) for role, names in plan.items() if names}
    stems |= {role: computed(np.subtract, mixture, *stems.values()) for role in plan.keys() - stems}
    found = {name: {"samples": lag, "ms": 1000 * lag / rate} for name, lag in lags.items() if lag}
    return Loaded(stems, found)


def decode_part(part: Part, note: Note = lambda text: None) -> tuple[Signal, int]:
    return decode_parts([part], note)[part]


def _converted(part: Part, rate: int, channels: int, note: Note) -> Signal:
    audio, own_rate = decode_part(part, note)
    if channels == 1:  # most tools make stereo of everything
        audio = computed(lambda block: block.mean(1, keepdims=True), audio)
    return match_channels(resampled(audio, own_rate, rate), channels, part.path)
