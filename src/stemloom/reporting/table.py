"""Several systems' scores on the tracks that they share."""

from collections.abc import Collection, Sequence
from itertools import combinations, compress

import numpy as np

from stemloom.datasets.slices import Slices, joined, within
from stemloom.evaluation.focus import counted, sources_among
from stemloom.evaluation.paired import Paired, on_shared_frames
from stemloom.evaluation.scores import METRICS, mean, median
from stemloom.reporting.results import Results
from stemloom.support.errors import StemloomError

MEAN = "(mean)"  # a track's mean over the sources that count. Brackets keep it from any source.


class Table:
    """Each track's median over the frames in which every system has a score.

    By default the sources that count are those of the last run that has named any. `pairs` has the
    places of an old and a new system. Systems of one run are each held against its model, which is
    then the `subject`. Otherwise each is held against those before it, and the subject is the last.
    """

    def __init__(
        self, entries: list[Results], focus: Sequence[str] = (), slices: Slices | None = None
    ) -> None:
        self.entries = entries
        self.names = [entry.name for entry in entries]
        self.split = entries[-1].split
        self.tracks = sorted(set.intersection(*(set(entry.tracks) for entry in entries)))
        self.targets = [t for t in entries[0].targets if all(t in e.targets for e in entries)]
        if not self.tracks or not self.targets:
            kind = "source" if self.tracks else "track"
            raise StemloomError(f"{' and '.join(self.names)} have no {kind} in common to compare.")
        self.sources = sources_among(self.targets)
        named = [entry.focus for entry in entries if set(entry.focus) & set(self.targets)]
        recorded = [name for name in (named[-1] if named else []) if name in self.targets]
        self.focus = counted(focus or recorded, self.sources)
        latest = next((entry.slices for entry in reversed(entries) if entry.slices), {})
        slices = within(joined(latest, slices or {}), set(self.tracks))
        self.slices = {label: x for label, x in slices.items() if len(x) < len(self.tracks)}
        self.of_one_run = entries[0].is_model and all(e.run is entries[0].run for e in entries)
        self.subject = 0 if self.of_one_run else len(entries) - 1
        self.pairs = list(combinations(range(len(entries)), 2))
        if self.of_one_run:
            self.pairs = [
                (n, 0) for n, other in enumerate(entries) if n and other.system != "oracle"
            ]
        self._having = [self._scored_in(metric) for metric in range(len(METRICS))]
        # target -> (metrics, tracks, systems)
        self.scores = {target: self._medians(target) for target in self.targets}
        stacked = np.ma.masked_invalid([self.scores[target] for target in self.focus])
        self.scores[MEAN] = stacked.mean(0).filled(np.nan)

    def having(self, metric: int) -> np.ndarray:
        """Whether each system was scored in that metric. A run may give some their SDR alone."""
        return self._having[metric]

    def complete(self, target: str, metric: int) -> np.ndarray:
        """(tracks, systems `having` the metric), less the tracks on which they have no score."""
        scores = self.scores[target][metric][:, self.having(metric)]
        return scores[np.isfinite(scores).all(1) & bool(scores.size)]

    def counted(self, system: int, metric: int = 0) -> np.ndarray:
        """(tracks, the sources that count)"""
        return np.transpose([self.scores[target][metric][:, system] for target in self.focus])

    def headline(self, system: int, metric: int = 0, tracks: Collection[str] = ()) -> float:
        """The mean of the sources' medians, over all tracks or over some."""
        chosen = [not tracks or track in tracks for track in self.tracks]
        return mean(map(median, self.counted(system, metric)[chosen].T))

    def paired(self, old: int, new: int, metric: int = 0) -> Paired:
        """Of those two alone, so that other systems in the table change nothing."""
        return Paired(
            self.entries[old].frames(metric), self.entries[new].frames(metric), self.focus
        )

    def _scored_in(self, metric: int) -> np.ndarray:
        def any_score(entry: Results) -> bool:
            every = (x for track in self.tracks for x in entry.tracks[track].values())
            return any(np.isfinite(scores[metric]).any() for scores in every)

        return np.array(list(map(any_score, self.entries)))

    def _medians(self, target: str) -> np.ndarray:
        medians = np.full((len(METRICS), len(self.tracks), len(self.entries)), np.nan)
        for metric, having in enumerate(self._having):
            for row, track in zip(medians[metric], self.tracks, strict=True):
                scores = [
                    entry.tracks[track].get(target) for entry in compress(self.entries, having)
                ]
                known = [each[metric] for each in scores if each is not None]
                if known and len(known) == len(scores):
                    row[having] = on_shared_frames(known)
        return medians
