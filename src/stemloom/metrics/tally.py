"""BSS Eval of many systems in one pass through a track, whose stems need never be whole.

The filters are known only at the track's end, so each frame's correlations wait in a scratch file.
They are about a tenth of the stems' size.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from stemloom.audio.signals import Spans, stretches
from stemloom.metrics.conditioning import fits_16_bits
from stemloom.metrics.correlations import TAPS, correlate, frame_spectra
from stemloom.metrics.frames import add_products, frame_slices, sdr_of
from stemloom.metrics.projections import Projections
from stemloom.support.scratch_files import ScratchFile

_FRAMES_AT_ONCE = 16
_HELD_BYTES = 2**22  # of each system's correlations: half a minute of four stereo sources


@dataclass
class _Frame:
    targets: list[np.ndarray]  # each (channels, samples): the sources, and then any rest
    mixture: np.ndarray
    spectra: np.ndarray | None


class _Correlations:
    """Over the whole track, and of each frame in turn.

    float32 does for an estimate's frames, but for lag 0: nearly all of an estimate without
    artefacts is explained there, and SAR rests on what is left.
    """

    def __init__(self, dtype: type) -> None:
        self.dtype = dtype
        self.whole = np.zeros(())
        self.unshifted: list[np.ndarray] = []
        self.file = ScratchFile(_HELD_BYTES)

    def add(self, frames: list[_Frame], signals: list[np.ndarray]) -> None:
        spectra = [frame.spectra for frame in frames if frame.spectra is not None]
        by_frame, whole = correlate(spectra, [x.reshape(-1, x.shape[-1]) for x in signals])
        self.whole = self.whole + whole
        self.unshifted.extend(by_frame[..., 0].copy())
        self.file.append(by_frame.astype(self.dtype, copy=False))

    def read(self, frames: slice) -> np.ndarray:
        stored = np.empty((frames.stop - frames.start, *self.whole.shape), self.dtype)
        self.file.fill(stored, frames.start * stored[0].nbytes)
        lags = stored.astype(float, copy=False)
        lags[..., 0] = self.unshifted[frames]
        return lags


class Tally:
    """Takes the truth piece by piece, and each system's estimates as far as the truth has come.

    A piece is (signals, samples, channels). With a `lead`, that source against the rest is a
    problem of its own, in which the rest's estimate is what the lead's leaves of the mixture.
    Without `in_full` there is only SDR, which is far quicker.
    """

    def __init__(
        self, sources: int, samples: int, window: int, lead: int | None, in_full: bool
    ) -> None:
        self.sources = sources
        self.samples = samples
        self.lead = lead
        self.in_full = in_full
        self.parts = stretches(samples, window)  # the frames, and then any part of one
        self.count = len(frame_slices(samples, window, window))
        self.mixture_energy = np.zeros(len(self.parts))  # of the references' sum
        self.sums: dict[str, np.ndarray] = {}  # (4, targets, parts) of `add_products`
        self._short = True
        self._truth = Spans(self.parts)
        self._frames: dict[int, _Frame] = {}
        self._before: np.ndarray | None = None
        self._streams: dict[str, Spans] = {}
        self._lags = _Correlations(np.float64) if in_full else None
        self._cross: dict[str, _Correlations] = {}

    def add_truth(self, piece: np.ndarray) -> None:
        """The references, and then the mixture if there is a `lead`."""
        passed = min((stream.done for stream in self._streams.values()), default=0)
        self._frames = {t: frame for t, frame in self._frames.items() if t >= passed}
        for batch in self._batches(self._truth, piece):
            self._frames |= {t: self._frame(t, signals) for t, signals in batch.items()}
            if self._lags:
                self._lags.add([self._frames[t] for t in batch], list(batch.values()))

    def add(self, system: str, piece: np.ndarray, in_full: bool = True) -> None:
        """Every system must have begun before the truth goes on."""
        if system not in self._streams:
            self._streams[system] = Spans(self.parts)
            targets = self.sources + (self.lead is not None)
            self.sums[system] = np.zeros((len(self.parts), targets, 4)).T
            if in_full and self.in_full:
                self._cross[system] = _Correlations(np.float32)
        for batch in self._batches(self._streams[system], piece):
            for t, estimates in batch.items():
                self._add_products(self._frames[t], estimates, self.sums[system].T[t])
            if system in self._cross:
                self._cross[system].add([self._frames[t] for t in batch], list(batch.values()))

    def is_in_full(self, system: str) -> bool:
        return system in self._cross

    def scores(self) -> tuple[dict[str, np.ndarray], bool]:
        """Each system's (targets, metrics, frames), and whether any references were singular.

        The lead's scores are those against the rest, which is the last target.
        """
        assert all(stream.done == len(self.parts) for stream in self._streams.values())
        self._frames.clear()
        sums = np.array(list(self.sums.values()))
        scores = np.full((len(sums), sums.shape[2], 4, self.count), np.nan)
        sounding = sums[0, 0].any(1)
        problems = [list(range(self.sources))]
        if self.lead is not None:
            problems.append([self.lead, self.sources])
        for targets in problems:
            for own, each in zip(scores, sums[..., : self.count], strict=True):
                own[targets, 0] = sdr_of(each[:, targets], sounding[targets])
        problems = [targets for targets in problems if sounding[targets].any()]
        full = [place for place, system in enumerate(self.sums) if system in self._cross]
        singular = False
        if full and problems:
            scores[full, :, 1:], singular = self._ratios(problems, sums[full, 3])
        scores = np.where(np.isnan(scores[:, :, :1]), np.nan, scores)
        return dict(zip(self.sums, scores, strict=True)), singular

    def _batches(self, stream: Spans, piece: np.ndarray) -> Iterator[dict[int, np.ndarray]]:
        """The frames (signals, channels, samples) that end in it by number, a few at a time."""
        first = stream.done
        frames = stream.of(piece.astype(np.result_type(piece, np.float32), copy=False))
        for some in stretches(len(frames), _FRAMES_AT_ONCE // 2):
            yield dict(enumerate(frames[some], first + some.start))

    def _frame(self, number: int, signals: np.ndarray) -> _Frame:
        references = signals[: self.sources]
        self.mixture_energy[number] = np.square(references.sum(0), dtype=float).sum()
        targets = list(references)
        if self.lead is not None:
            targets.append(reduce(np.add, targets[: self.lead] + targets[self.lead + 1 :]))
        spectra = None
        if self.in_full:
            self._short = self._short and fits_16_bits(references)
            rows = references.reshape(-1, references.shape[2])
            before = rows[:, :0] if self._before is None else self._before
            spectra = frame_spectra(rows, before)
            self._before = np.concatenate([before, rows[:, -TAPS:]], 1)[:, -TAPS:]
        return _Frame(targets, signals[-1], spectra)

    def _add_products(self, frame: _Frame, estimates: np.ndarray, totals: np.ndarray) -> None:
        rest = [] if self.lead is None else [frame.mixture - estimates[self.lead]]
        for true, given, total in zip(frame.targets, [*estimates, *rest], totals, strict=True):
            for channel in zip(true, given, strict=True):
                add_products(*map(np.ascontiguousarray, channel), total)

    def _ratios(self, problems: list[list[int]], energies: np.ndarray) -> tuple[np.ndarray, bool]:
        """(systems, targets, 3, frames). A later problem's scores replace an earlier one's."""
        assert self._lags
        rows = len(self._lags.whole)
        sums = np.eye(self.sources)
        if self.lead is not None:
            sums = np.vstack([sums, 1 - sums[self.lead]])
        lags = self._lags.whole
        cross = np.array([each.whole for each in self._cross.values()])
        fitted = []
        for targets in problems:
            own = self._of_targets(targets, lags, cross)
            fitted.append(
                Projections(sums[targets], lags[:, :rows], own, self.samples, self._short)
            )
        ratios = np.full((*energies.shape[:2], 3, self.count), np.nan)
        for some in stretches(self.count, _FRAMES_AT_ONCE):
            lags = self._lags.read(some)
            cross = np.stack([each.read(some) for each in self._cross.values()], 1)
            for targets, projections in zip(problems, fitted, strict=True):
                own = self._of_targets(targets, lags, cross)
                given = lags[:, :, :rows], own, energies[:, targets, some], self.parts[0].stop
                ratios[:, targets, :, some] = projections.ratios(*given).swapaxes(1, 2)
        return ratios, any(projections.singular for projections in fitted)

    def _of_targets(self, targets: list[int], lags: np.ndarray, cross: np.ndarray) -> np.ndarray:
        """The systems' correlations (..., systems, i, k, TAPS) for a problem's estimates."""
        if self.sources not in targets:
            return cross
        mixture = lags[..., None, :, cross.shape[-2] :, :]
        lead = np.split(cross, self.sources, axis=-2)[targets[0]]
        return np.concatenate([lead, mixture - lead], axis=-2)
