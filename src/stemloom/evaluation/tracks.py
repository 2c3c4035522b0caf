"""Score a track's named stems as museval does, with either engine."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from stemloom.evaluation.bss import BssEval
from stemloom.evaluation.frames import frame_sdr, frame_slices, sounding, whole_track
from stemloom.evaluation.scores import METRICS, ScoredTrack, TrackScores
from stemloom.host import require_ffmpeg
from stemloom.settings import Settings

VOCALS, ACCOMPANIMENT = "vocals", "accompaniment"

Scorer = Callable[[np.ndarray], np.ndarray]  # estimates -> (metrics, sources, frames)


class EvaluateSettings(Settings):
    engine: Literal["stemloom", "museval"] = "stemloom"


def adds_accompaniment(sources: list[str]) -> bool:
    return VOCALS in sources and ACCOMPANIMENT not in sources and len(sources) > 2


class TrackScorer:
    """Scores estimates of one track in frames of one second.

    `engine` is `stemloom`, `museval`, or `sdr` for that metric alone, which is far quicker.
    """

    def __init__(self, sources: list[str], references: np.ndarray, rate: int, engine: str) -> None:
        self.sources, self.references = sources, references
        self.scorer = _scorer(engine, references, rate)
        self.pair_scorer = None
        if adds_accompaniment(sources):
            self.vocals = sources.index(VOCALS)
            rest = np.delete(references, self.vocals, axis=0).sum(0)
            self.pair_scorer = _scorer(engine, np.stack([references[self.vocals], rest]), rate)

    def __call__(self, estimates: np.ndarray, mixture: np.ndarray) -> TrackScores:
        """Vocals against the accompaniment is a problem of its own, which gives both scores."""
        scores = dict(zip(self.sources, self.scorer(estimates).swapaxes(0, 1), strict=True))
        if self.pair_scorer:
            vocals = estimates[self.vocals]
            pair = self.pair_scorer(np.stack([vocals, mixture - vocals]))
            scores[VOCALS], scores[ACCOMPANIMENT] = pair.swapaxes(0, 1)
        return scores

    def track(self, name: str, estimates: np.ndarray, mixture: np.ndarray) -> ScoredTrack:
        whole = {
            metric: dict(zip(self.sources, values.tolist(), strict=True))
            for metric, values in whole_track(self.references, estimates).items()
        }
        singular = isinstance(self.scorer, BssEval) and self.scorer.singular
        return ScoredTrack(name, self(estimates, mixture), whole, singular)


def _scorer(engine: str, references: np.ndarray, rate: int) -> Scorer:
    if engine == "sdr":
        others = [(0, len(METRICS) - 1), (0, 0), (0, 0)]
        return lambda estimates: np.pad(
            frame_sdr(references, estimates, rate, rate)[None], others, constant_values=np.nan
        )
    if engine == "museval":
        return partial(_museval, references, rate)
    return BssEval(references, rate, rate)


def _museval(references: np.ndarray, rate: int, estimates: np.ndarray) -> np.ndarray:
    require_ffmpeg("The museval engine")
    import museval

    frames = len(frame_slices(references.shape[1], rate, rate))
    scores = np.full((len(METRICS), len(references), frames), np.nan)
    present = sounding(references)  # museval raises on a silent source
    if present.any() and sounding(estimates[present]).all():
        pair = references[present].astype(np.float64), estimates[present].astype(np.float64)
        scores[:, present] = museval.evaluate(*pair, win=rate, hop=rate)
    return scores
