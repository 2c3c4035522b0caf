"""BSS Eval v4 (Vincent, Gribonval and Févotte, 2006; Stöter, Liutkus and Ito, 2018).

Distortion filters of 512 taps are fitted once per track and applied frame by frame.
"""

import logging
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import scipy.fft

from stemloom.audio.signals import Sources
from stemloom.metrics.conditioning import regularised
from stemloom.metrics.frames import decibels, frame_sdr, sounding
from stemloom.metrics.kernels import energies
from stemloom.metrics.notices import SINGULAR_NOTICES
from stemloom.metrics.projections import (
    TAPS,
    NormalEquations,
    Rows,
    correlations,
    independent_channels,
)
from stemloom.support.errors import StemloomError
from stemloom.support.host import cores
from stemloom.support.parallel import in_threads

_FRAMES_AT_ONCE = 8  # the filters are too large for the processor's cache, and so are read less


def bss_eval(
    references: np.ndarray, estimates: np.ndarray, window: int = 44100, hop: int = 44100
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """SDR, ISR, SIR and SAR in dB, each (sources, frames), as `museval.evaluate` gives them.

    Both inputs are (sources, samples, channels). Estimates are cut or padded to the references'
    length. A source that is silent throughout is NaN, and the others are still scored.
    Ill-conditioned references are regularised, unlike in museval, and a warning is logged.
    """
    references = _signals(references, "references")
    estimates = _signals(estimates, "estimates")
    if references.shape[::2] != estimates.shape[::2]:
        raise StemloomError(
            f"references {references.shape} and estimates {estimates.shape} differ in their "
            "number of sources or channels."
        )
    if window < 1 or hop < 1:
        raise StemloomError(f"window and hop count samples, and cannot be {window} and {hop}.")
    missing = references.shape[1] - estimates.shape[1]
    if missing > 0:
        estimates = np.pad(estimates, [(0, 0), (0, missing), (0, 0)])
    window = int(min(window, references.shape[1]))
    hop = int(min(hop, references.shape[1]))
    scorer = BssEval(references, window, hop)
    if scorer.singular:
        notice = SINGULAR_NOTICES["stemloom"]
        logging.getLogger("stemloom").warning("bss_eval: the references are %s", notice)
    estimates = estimates[:, : references.shape[1]]
    sdr = frame_sdr(references, estimates, window, hop)
    ((isr, sir, sar),) = scorer([estimates], [sdr])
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
        self.references = references
        self.window = window
        self.hop = hop
        self.present = np.flatnonzero(sounding(references)).tolist()
        self.singular = False
        if not self.present:
            return
        parts: dict[int, tuple[np.ndarray, np.ndarray]] = {}

        def reduce(some: slice) -> None:
            parts.update({j: independent_channels(references[j]) for j in self.present[some]})

        in_threads(reduce, len(self.present))
        matrices, mixings = zip(*(parts[source] for source in self.present), strict=True)
        self.basis = Rows([references[source] for source in self.present], matrices)
        self.mixing = np.concatenate(mixings)
        self.rows = [slice(*ends) for ends in pairwise(self.basis.firsts)]
        (lags,) = correlations(self.basis, [self.basis])
        strengths = [(mixing**2).sum(1) for mixing in mixings]
        self.on_all, self.noise = regularised(lags, strengths, self.basis.signals)
        self.on_own = [
            NormalEquations(lags[rows, rows], power * references.shape[1] / own)
            for rows, power, own in zip(self.rows, self.noise, strengths, strict=True)
        ]
        self.singular = bool(self.noise.any())

    def __call__(self, systems: Sequence[Sources], sdr: Sequence[np.ndarray]) -> np.ndarray:
        """(systems, 3, sources, frames): ISR, SIR and SAR, wherever the system has an SDR.

        Systems that are scored together share the transforms of the references.
        """
        scores = np.full((len(systems), 3, *sdr[0].shape), np.nan)
        missing = np.isnan(sdr)[:, None].repeat(3, axis=1)
        scored = np.flatnonzero(~missing.all((0, 1, 2)))
        if not scored.size:
            return scores
        size = 2 * scipy.fft.next_fast_len((self.window + TAPS) // 2, real=True)
        channels = [Rows([stems[source] for source in self.present]) for stems in systems]
        filters = [self._filters(cross, size) for cross in correlations(self.basis, channels)]
        # The noise counts on both sides of each ratio, or dither would decide the extreme ones.
        noise = self.noise[:, None] * self.window * self.references.shape[2] * size / 2

        def work(some: slice) -> None:
            buffer = np.empty((_FRAMES_AT_ONCE, len(channels[0]), size))

            def spectra(rows: Rows, frames: np.ndarray) -> np.ndarray:
                for frame, into in zip(frames, buffer, strict=False):
                    rows.read(frame * self.hop, self.window, into[: len(rows)])
                return scipy.fft.rfft(buffer[: len(frames), : len(rows)])

            for first in range(some.start, some.stop, _FRAMES_AT_ONCE):
                frames = scored[first : min(first + _FRAMES_AT_ONCE, some.stop)]
                basis = spectra(self.basis, frames)
                for own, rows, pair in zip(scores, channels, filters, strict=True):
                    estimates = spectra(rows, frames)
                    sums = energies(basis, self.basis.firsts, self.mixing, *pair, estimates) + noise
                    own[:, np.array(self.present)[:, None], frames] = decibels(*sums)

        in_threads(work, len(scored))
        return np.where(missing, np.nan, scores)

    def _filters(self, cross: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        """The spectra of the filters from each source's own references, and from all."""
        parts = zip(self.on_own, np.split(cross, len(self.rows), axis=1), self.rows, strict=True)
        on_own = np.concatenate([equations.filters(part[rows]) for equations, part, rows in parts])
        on_all = self.on_all.filters(cross)
        own = scipy.fft.rfft(on_own.swapaxes(0, 1), size, workers=cores())
        every = scipy.fft.rfft(on_all.swapaxes(0, 1), size, workers=cores())
        return own, every
