"""Score a track's named stems as museval does, with either engine."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from stemloom.audio.signal_files import stems_on_disk
from stemloom.audio.signals import Audio, Named, Sources, Stems, computed, stretches, total
from stemloom.datasets.speakers import matched, speakers_among
from stemloom.evaluation.focus import adds_accompaniment
from stemloom.evaluation.scores import METRICS, ScoredTrack, TrackScores
from stemloom.evaluation.stem_roles import ACCOMPANIMENT, VOCALS
from stemloom.metrics.frames import leakage, sounding, whole_track
from stemloom.metrics.tally import Tally
from stemloom.support.host import require_ffmpeg
from stemloom.support.settings import Settings

TRUTH = "<truth>"  # the label of the references' pieces
_SECONDS_AT_ONCE = 8


class EvaluateSettings(Settings):
    engine: Literal["stemloom", "museval"] = "stemloom"
    systems: Literal["all", "main"] = "all"
    shards: int | None = Field(None, ge=1, le=1000)
    recogniser: str | None = None


class TrackScorer:
    """Scores estimates of one track in frames of one second.

    An `engine` is `stemloom`, `museval`, or `sdr` for that metric alone, which is far quicker.
    Vocals against the accompaniment is a problem of its own, which gives both scores.
    """

    def __init__(self, sources: list[str], references: Sources, mixture: Audio, rate: int) -> None:
        self.sources = sources
        self.references = references
        self.mixture = mixture
        self.rate = rate
        self.speakers = speakers_among(sources)
        self.vocals = sources.index(VOCALS) if adds_accompaniment(sources) else None
        self.targets = sources if self.vocals is None else [*sources, ACCOMPANIMENT]
        self.truth = Stems([*references, *([] if self.vocals is None else [mixture])])

    def with_accompaniment(self, stems: Sources) -> dict[str, Audio]:
        """Every target's signal, by name."""
        named = dict[str, Audio](zip(self.sources, stems, strict=True))
        if self.vocals is not None:
            named[ACCOMPANIMENT] = computed(np.subtract, self.mixture, named[VOCALS])
        return named

    def matched(self, estimates: Sources) -> Sources:
        """With any speakers in the references' order. Every score takes them so."""
        return matched(estimates, self.references, self.speakers)

    def sdr(self, estimates: Sources) -> TrackScores:
        return self.score("", [estimates], "sdr")[0].frames

    def sdr_as_made(self, pieces: Iterable[np.ndarray]) -> TrackScores:
        """`sdr` of stems that come piece by piece. Only speakers must wait on the disk."""
        if self.speakers:
            return self.sdr(stems_on_disk(pieces, len(self.mixture)))
        tally = self.tally(in_full=False)
        done = 0
        for piece in pieces:
            tally.add_truth(self.truth[:, done : done + piece.shape[1]])
            tally.add("", piece)
            done += piece.shape[1]
        return self.scored("", tally)[""].frames

    def score(self, name: str, systems: Sequence[Sources], engine: str) -> list[ScoredTrack]:
        systems = list(map(self.matched, systems))
        tally = self.tally(in_full=engine != "sdr")
        for label, piece in self.in_pieces({str(n): x for n, x in enumerate(systems)}):
            if label == TRUTH:
                tally.add_truth(piece)
            else:
                tally.add(label, piece)
        scored = list(self.scored(name, tally).values())
        return list(map(self.by_museval, scored, systems)) if engine == "museval" else scored

    def tally(self, in_full: bool) -> Tally:
        """For pieces of `truth`, and of estimates that are `matched`."""
        return Tally(len(self.sources), self.truth.shape[1], self.rate, self.vocals, in_full)

    def in_pieces(self, systems: Mapping[str, Sources]) -> Named:
        """A few seconds at a time: the `TRUTH`, and then each system."""
        for part in stretches(self.truth.shape[1], _SECONDS_AT_ONCE * self.rate):
            yield TRUTH, self.truth[:, part]
            yield from ((label, stems[:, part]) for label, stems in systems.items())

    def scored(self, name: str, tally: Tally) -> dict[str, ScoredTrack]:
        scores, singular = tally.scores()
        scored = {}
        for label, frames in scores.items():
            in_full = tally.is_in_full(label)
            scored[label] = ScoredTrack(
                name,
                dict(zip(self.targets, frames, strict=True)),
                self._whole(tally, label),
                singular and in_full,
                "stemloom" if in_full else "sdr",
            )
        return scored

    def by_museval(self, scored: ScoredTrack, estimates: Sources) -> ScoredTrack:
        """With museval's scores of the frames."""
        frames = dict(zip(self.sources, self._museval(self.references, estimates), strict=True))
        if self.vocals is not None:
            rest = total([stem for j, stem in enumerate(self.references) if j != self.vocals])
            given = self.with_accompaniment(estimates)
            frames[VOCALS], frames[ACCOMPANIMENT] = self._museval(
                Stems([self.references[self.vocals], rest]),
                Stems([given[VOCALS], given[ACCOMPANIMENT]]),
            )
        return replace(scored, frames=frames, engine="museval")

    def _whole(self, tally: Tally, label: str) -> dict[str, dict[str, float]]:
        sums = tally.sums[label][:, : len(self.sources)]
        mixture = tally.mixture_energy
        count = tally.count
        measures = whole_track(sums, mixture) | leakage(sums[..., :count], mixture[:count])
        return {
            metric: dict(zip(self.sources, values.tolist(), strict=True))
            for metric, values in measures.items()
        }

    def _museval(self, references: Sources, estimates: Sources) -> np.ndarray:
        """museval needs the whole track in memory, and raises on a silent source."""
        require_ffmpeg("The museval engine")
        import museval

        count = max(1, references.shape[1] // self.rate)
        scores = np.full((len(METRICS), len(references), count), np.nan)
        present = sounding(references)
        given = np.asarray(estimates)[present].astype(np.float64)
        if present.any() and sounding(given).all():
            true = np.asarray(references)[present].astype(np.float64)
            scores[:, present] = museval.evaluate(true, given, win=self.rate, hop=self.rate)
        return scores.swapaxes(0, 1)
