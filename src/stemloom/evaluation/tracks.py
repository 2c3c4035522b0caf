"""Score a track's named stems as museval does, with either engine."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from stemloom.audio.signals import Audio, Sources, Stems, computed, total
from stemloom.evaluation.bss import BssEval
from stemloom.evaluation.frames import frame_sdr, frame_slices, sounding, whole_track
from stemloom.evaluation.scores import METRICS, ScoredTrack, TrackScores
from stemloom.host import require_ffmpeg
from stemloom.settings import Settings

VOCALS, ACCOMPANIMENT = "vocals", "accompaniment"

Scorer = Callable[[Sources], np.ndarray]  # estimates -> (metrics, sources, frames)


class EvaluateSettings(Settings):
    engine: Literal["stemloom", "museval"] = "stemloom"
    systems: Literal["auto", "all", "main"] = "auto"
    shards: int | None = Field(None, ge=1, le=1000)


def adds_accompaniment(sources: list[str]) -> bool:
    return VOCALS in sources and ACCOMPANIMENT not in sources and len(sources) > 2


class TrackScorer:
    """Scores estimates of one track in frames of one second.

    `engine` is `stemloom`, `museval`, or `sdr` for that metric alone, which is far quicker.
    """

    def __init__(self, sources: list[str], references: Sources, rate: int, engine: str) -> None:
        self.sources, self.references = sources, references
        self.scorer = _scorer(engine, references, rate)
        self.pair_scorer = None
        if adds_accompaniment(sources):
            self.vocals = sources.index(VOCALS)
            rest = total([stem for j, stem in enumerate(references) if j != self.vocals])
            self.pair_scorer = _scorer(engine, Stems([references[self.vocals], rest]), rate)

    def __call__(self, estimates: Sources, mixture: Audio) -> TrackScores:
        """Vocals against the accompaniment is a problem of its own, which gives both scores."""
        scores = dict(zip(self.sources, self.scorer(estimates).swapaxes(0, 1), strict=True))
        if self.pair_scorer:
            vocals = estimates[self.vocals]
            pair = self.pair_scorer(Stems([vocals, computed(np.subtract, mixture, vocals)]))
            scores[VOCALS], scores[ACCOMPANIMENT] = pair.swapaxes(0, 1)
        return scores

    def track(self, name: str, estimates: Sources, mixture: Audio) -> ScoredTrack:
        whole = {
            metric: dict(zip(self.sources, values.tolist(), strict=True))
            for metric, values in whole_track(self.references, estimates).items()
        }
        singular = isinstance(self.scorer, BssEval) and self.scorer.singular
        return ScoredTrack(name, self(estimates, mixture), whole, singular)


def _scorer(engine: str, references: Sources, rate: int) -> Scorer:
    if engine == "sdr":
        others = [(0, len(METRICS) - 1), (0, 0), (0, 0)]
        return lambda estimates: np.pad(
            frame_sdr(references, estimates, rate, rate)[None], others, constant_values=np.nan
        )
    if engine == "museval":
        return partial(_museval, references, rate)
    return BssEval(references, rate, rate)


def _museval(references: Sources, rate: int, estimates: Sources) -> np.ndarray:
    """museval needs the whole track in memory."""
    require_ffmpeg("The museval engine")
    import museval

    references, estimates = np.asarray(references), np.asarray(estimates)
    frames = len(frame_slices(references.shape[1], rate, rate))
    scores = np.full((len(METRICS), len(references), frames), np.nan)
    present = sounding(references)  # museval raises on a silent source
    if present.any() and sounding(estimates[present]).all():
        pair = references[present].astype(np.float64), estimates[present].astype(np.float64)
        scores[:, present] = museval.evaluate(*pair, win=rate, hop=rate)
    return scores
