"""Score systems on the test tracks, keeping each track's figures."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from claims.datasets import Data
from claims.rows import NO_SEPARATION, Measures, Scores
from stemloom.audio.signals import Sources
from stemloom.datasets.splits import artist
from stemloom.evaluation.scores import METRICS, ScoredTrack, mean, median, or_none
from stemloom.evaluation.systems import mixture_baseline
from stemloom.evaluation.tracks import TrackScorer
from stemloom.filters.stems import FilterSettings
from stemloom.separation.estimator import Estimator
from stemloom.separation.system import System

Named = Iterator[tuple[str, Sources]]
Separate = Callable[[np.ndarray], Iterable[tuple[str, Sources]]]
NEW_ARTIST = "new artist"


def alone(estimator: Estimator, data: Data) -> System:
    weights = np.ones((1, len(data.manifest.sources)))
    return System([estimator], weights, FilterSettings(kind="none"))


def each(systems: dict[str, System], data: Data) -> Separate:
    return lambda mixture: (
        (n, s.separate(mixture, data.manifest.rate)) for n, s in systems.items()
    )


def score(data: Data, separate: Separate, sir: bool = False) -> Scores:
    """`separate` gives the named stems of each system for one mixture."""
    manifest, scores = data.manifest, defaultdict(dict)
    known = {artist(track.name) for track in manifest.tracks if track.split != "test"}
    for index in data.indices("test"):
        name = manifest.tracks[index].name
        mixture, references = map(np.asarray, data.track(index))
        scorer = TrackScorer(manifest.sources, references, mixture, manifest.rate)
        (baseline,) = scorer.score(name, [mixture_baseline(mixture, len(references))], "sdr")
        found = {NO_SEPARATION: baseline}
        for system, stems in separate(mixture):
            (found[system],) = scorer.score(name, [stems], "stemloom" if sir else "sdr")
        for system, track in found.items():
            new = {NEW_ARTIST: artist(name) not in known}
            scores[system][name] = _measures(track, manifest.sources) | new
    return dict(scores)


def _measures(track: ScoredTrack, sources: list[str]) -> Measures:
    """Such as `SDR of vocals`, and `SDR` for the mean over the sources."""
    tables = {"SI-SDR": track.whole["si_sdr"]} | {
        metric: {name: median(x[METRICS.index(metric)]) for name, x in track.frames.items()}
        for metric in ("SDR", "SIR")
    }
    measures = {}
    for metric, values in tables.items():
        measures[metric] = or_none(mean(values[source] for source in sources))
        measures |= {f"{metric} of {name}": or_none(mean([x])) for name, x in values.items()}
    return measures
