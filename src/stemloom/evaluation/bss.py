"""BSS Eval v4 (Vincent, Gribonval and Févotte, 2006; Stöter, Liutkus and Ito, 2018).

Distortion filters of 512 taps are fitted once per track and applied frame by frame.
"""

import logging
from functools import partial

import numpy as np
import scipy.fft

from stemloom.audio.signals import Sources
from stemloom.errors import StemloomError
from stemloom.evaluation.frames import decibels, frame_sdr, frame_slices, sounding
from stemloom.evaluation.kernels import energies
from stemloom.evaluation.projections import (
    TAPS,
    NormalEquations,
    Rows,
    correlations,
    independent_channels,
    rows_of,
)
from stemloom.evaluation.scores import SINGULAR_NOTICE
from stemloom.host import cores
from stemloom.parallel import in_threads


def bss_eval(
    references: np.ndarray, estimates: np.ndarray, window: int = 44100, hop: int = 44100
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """SDR, ISR, SIR and SAR in dB, each (sources, frames), as `museval.evaluate` gives them.

    Both inputs are (sources, samples, channels). Estimates are cut or padded to the references'
    length. A source that is silent throughout is NaN, and the others are still scored.
    """
    references, estimates = _signals(references, "references"), _signals(estimates, "estimates")
    if references.shape[::2] != estimates.shape[::2]:
        raise StemloomError(
            f"references {references.shape} and estimates {estimates.shape} differ in their "
            "number of sources or channels."
        )
    if window < 1 or hop < 1:
        raise StemloomError(f"window and hop count samples, and cannot be {window} and {hop}.")
    if (missing := references.shape[1] - estimates.shape[1]) > 0:
        estimates = np.pad(estimates, [(0, 0), (0, missing), (0, 0)])
    window, hop = int(min(window, references.shape[1])), int(min(hop, references.shape[1]))
    scorer = BssEval(references, window, hop)
    if scorer.singular:
        logging.getLogger("stemloom").warning("bss_eval: the references are %s", SINGULAR_NOTICE)
    sdr, isr, sir, sar = scorer(estimates[:, : references.shape[1]])
    return sdr, isr, sir, sar


def _signals(signals: np.ndarray, name: str) -> np.ndarray:
    signals = np.asarray(signals)
    if signals.ndim not in (2, 3) or not signals.size:
        raise StemloomError(f"{name} must be (sources, samples, channels), not {signals.shape}.")
    if not np.isfinite(signals).all():
        raise StemloomError(f"{name} hold NaN or infinite samples.")
    return np.atleast_3d(signals)


class BssEval:
    """The work that depends on the references alone, shared by every system that is scored."""

    def __init__(self, references: Sources, window: int, hop: int) -> None:
        self.references, self.window, self.hop = references, window, hop
        self.present, self.singular = np.flatnonzero(sounding(references)).tolist(), False
        if not self.present:
            return
        parts: dict[int, tuple[np.ndarray, np.ndarray]] = {}

        def reduce(some: slice) -> None:
            parts.update({j: independent_channels(references[j]) for j in self.present[some]})

        in_threads(reduce, len(self.present))
        self.mixings = [parts[source][1] for source in self.present]
        ends = np.cumsum([len(mixing) for mixing in self.mixings])
        self.rows = [slice(end - len(m), end) for end, m in zip(ends, self.mixings, strict=True)]
        self.basis = rows_of(
            [references[j] for j in self.present], [parts[j][0] for j in self.present]
        )
        lags = correlations(self.basis, self.basis, references.shape[1])
        self.on_all = NormalEquations(lags)
        self.on_own = [NormalEquations(lags[rows, rows]) for rows in self.rows]
        reduced = len(lags) < len(self.present) * references.shape[2]
        self.singular = reduced or self.on_all.singular

    def __call__(self, estimates: Sources) -> np.ndarray:
        """Estimates shaped like the references -> (4, sources, frames): SDR, ISR, SIR, SAR."""
        sdr = frame_sdr(self.references, estimates, self.window, self.hop)
        scores = np.full((4, *sdr.shape), np.nan)
        scores[0] = sdr
        scored = np.flatnonzero(~np.isnan(sdr).all(0))
        if not scored.size:
            return scores
        frames = frame_slices(estimates.shape[1], self.window, self.hop)
        size = 2 * scipy.fft.next_fast_len((self.window + TAPS) // 2, real=True)
        channels = rows_of([estimates[source] for source in self.present])
        filters = self._filters(channels, size)

        def work(some: slice) -> None:
            for index in scored[some]:
                place = frames[index].start, self.window
                basis = scipy.fft.rfft(self.basis(*place), size)
                given = np.split(scipy.fft.rfft(channels(*place), size), len(self.present))
                for j, source in enumerate(self.present):
                    sums = energies(
                        basis, self.rows[j].start, self.mixings[j], *filters[j], given[j]
                    )
                    scores[1:, source, index] = decibels(*sums)

        in_threads(work, len(scored))
        return scores

    def _filters(self, channels: Rows, size: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Per source, the spectra of the filters from its own references and from all."""
        cross = correlations(self.basis, channels, self.references.shape[1])
        count = len(self.present)
        on_all = np.split(self.on_all.filters(cross), count, axis=1)
        on_own = [
            equations.filters(part[rows])
            for equations, part, rows in zip(
                self.on_own, np.split(cross, count, axis=1), self.rows, strict=True
            )
        ]
        transform = partial(scipy.fft.rfft, n=size, workers=cores())
        return [
            (transform(own), transform(every)) for own, every in zip(on_own, on_all, strict=True)
        ]
