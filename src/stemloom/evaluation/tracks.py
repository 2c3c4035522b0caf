"""Score a track's named stems as museval does, with either engine."""

from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

from stemloom.audio.signals import Audio, Sources, Stems, computed, stretches, total
from stemloom.datasets.speakers import matched, speakers_among
from stemloom.evaluation.focus import adds_accompaniment
from stemloom.evaluation.scores import METRICS, ScoredTrack, TrackScores
from stemloom.evaluation.stem_roles import ACCOMPANIMENT, VOCALS
from stemloom.metrics.bss import BssEval
from stemloom.metrics.frames import frame_slices, leakage, products, sdr_of, sounding, whole_track
from stemloom.support.host import require_ffmpeg
from stemloom.support.settings import Settings


class EvaluateSettings(Settings):
    engine: Literal["stemloom", "museval"] = "stemloom"
    systems: Literal["all", "main"] = "all"
    shards: int | None = Field(None, ge=1, le=1000)
    recogniser: str | None = None


class TrackScorer:
    """Scores estimates of one track in frames of one second.

    An `engine` is `stemloom`, `museval`, or `sdr` for that metric alone, which is far quicker.
    """

    def __init__(self, sources: list[str], references: Sources, mixture: Audio, rate: int) -> None:
        self.sources = sources
        self.mixture = mixture
        self.problem = _Problem(references, rate)
        self.pair = None
        if adds_accompaniment(sources):
            self.vocals = sources.index(VOCALS)
            rest = total([stem for j, stem in enumerate(references) if j != self.vocals])
            self.pair = _Problem(Stems([references[self.vocals], rest]), rate)

    def with_accompaniment(self, stems: Sources) -> dict[str, Audio]:
        """Every target's signal, by name."""
        named = dict[str, Audio](zip(self.sources, stems, strict=True))
        if self.pair:
            named[ACCOMPANIMENT] = computed(np.subtract, self.mixture, named[VOCALS])
        return named

    def matched(self, estimates: Sources) -> Sources:
        """With any speakers in the references' order. Every score takes them so."""
        return matched(estimates, self.problem.references, speakers_among(self.sources))

    def sdr(self, estimates: Sources) -> TrackScores:
        return self._frames([estimates], "sdr")[0][0]

    def score(self, name: str, systems: Sequence[Sources], engine: str) -> list[ScoredTrack]:
        frames, sums = self._frames(systems, engine)
        problems = filter(None, (self.problem, self.pair))
        singular = engine != "sdr" and any(problem.bss.singular for problem in problems)
        return [
            ScoredTrack(name, own, self._whole(each), singular, engine)
            for own, each in zip(frames, sums, strict=True)
        ]

    def _frames(
        self, systems: Sequence[Sources], engine: str
    ) -> tuple[list[TrackScores], np.ndarray]:
        """Vocals against the accompaniment is a problem of its own, which gives both scores."""
        systems = list(map(self.matched, systems))
        scores, sums = self.problem.score(systems, engine)
        frames = [dict(zip(self.sources, each, strict=True)) for each in scores]
        if self.pair:
            vocals = [stems[self.vocals] for stems in systems]
            pairs = [Stems([stem, computed(np.subtract, self.mixture, stem)]) for stem in vocals]
            for own, pair in zip(frames, self.pair.score(pairs, engine)[0], strict=True):
                own[VOCALS], own[ACCOMPANIMENT] = pair
        return frames, sums

    def _whole(self, sums: np.ndarray) -> dict[str, dict[str, float]]:
        mixture = self.problem.mixture_energy
        count = self.problem.count
        measures = whole_track(sums, mixture) | leakage(sums[..., :count], mixture[:count])
        return {
            metric: dict(zip(self.sources, values.tolist(), strict=True))
            for metric, values in measures.items()
        }


class _Problem:
    def __init__(self, references: Sources, rate: int) -> None:
        self.references = references
        self.rate = rate
        self.present = sounding(references)
        self.parts = stretches(references.shape[1], rate)
        self.count = len(frame_slices(references.shape[1], rate, rate))

    @cached_property
    def mixture_energy(self) -> np.ndarray:
        """Of the references' sum in each part, which no estimate or coded mixture can change."""
        mixture = total(list(self.references))
        return np.array([np.square(mixture[part], dtype=float).sum() for part in self.parts])

    @cached_property
    def bss(self) -> BssEval:
        return BssEval(self.references, self.rate, self.rate)

    def score(self, systems: Sequence[Sources], engine: str) -> tuple[np.ndarray, np.ndarray]:
        """The scores (systems, sources, metrics, frames), and the `products` of the whole track."""
        sums = products(self.references, systems, self.parts)
        count = self.count
        scores = np.full((len(systems), len(METRICS), len(self.references), count), np.nan)
        if engine == "museval":
            for own, estimates in zip(scores, systems, strict=True):
                self._museval(np.asarray(estimates), own)
        else:
            scores[:, 0] = sdr = [sdr_of(each[..., :count], self.present) for each in sums]
            if engine != "sdr":
                scores[:, 1:] = self.bss(systems, sdr)
        return scores.swapaxes(1, 2), sums

    def _museval(self, estimates: np.ndarray, scores: np.ndarray) -> None:
        """museval needs the whole track in memory, and raises on a silent source."""
        require_ffmpeg("The museval engine")
        import museval

        if self.present.any() and sounding(estimates[self.present]).all():
            true = np.asarray(self.references)[self.present].astype(np.float64)
            given = estimates[self.present].astype(np.float64)
            scores[:, self.present] = museval.evaluate(true, given, win=self.rate, hop=self.rate)
