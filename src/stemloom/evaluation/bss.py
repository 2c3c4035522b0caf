"""BSS Eval v4 (Vincent, Gribonval and Févotte, 2006; Stöter, Liutkus and Ito, 2018).

Distortion filters of 512 taps are fitted once per track and applied frame by frame.
"""

import logging

import numpy as np
import scipy.fft

from stemloom.errors import StemloomError
from stemloom.evaluation.frames import decibels, frame_sdr, frame_slices, sounding
from stemloom.evaluation.projections import (
    TAPS,
    NormalEquations,
    correlations,
    independent_channels,
)
from stemloom.evaluation.scores import SINGULAR_NOTICE
from stemloom.host import cores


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

    def __init__(self, references: np.ndarray, window: int, hop: int) -> None:
        self.references, self.window, self.hop = references, window, hop
        self.present, self.singular = np.flatnonzero(sounding(references)), False
        if not self.present.size:
            return
        parts = [independent_channels(references[source]) for source in self.present]
        ends = np.cumsum([len(part) for part in parts])
        self.rows = [slice(end - len(part), end) for end, part in zip(ends, parts, strict=True)]
        self.basis = np.concatenate(parts)
        del parts
        lags = correlations(self.basis, self.basis)
        self.on_all = NormalEquations(lags)
        self.on_own = [NormalEquations(lags[rows, rows]) for rows in self.rows]
        reduced = len(self.basis) < len(self.present) * references.shape[2]
        self.singular = reduced or self.on_all.singular

    def __call__(self, estimates: np.ndarray) -> np.ndarray:
        """Estimates shaped like the references -> (4, sources, frames): SDR, ISR, SIR, SAR."""
        sdr = frame_sdr(self.references, estimates, self.window, self.hop)
        scores = np.full((4, *sdr.shape), np.nan)
        scores[0] = sdr
        scored = np.flatnonzero(~np.isnan(sdr).all(0))
        if not scored.size:
            return scores
        frames = frame_slices(estimates.shape[1], self.window, self.hop)
        size = 2 * scipy.fft.next_fast_len((self.window + TAPS) // 2, real=True)
        on_all, on_own = self._filters(estimates, size)
        for index in scored:
            frame = frames[index]
            basis = _spectrum(self.basis[:, frame], size)
            true = _spectrum(self.references[self.present, frame].swapaxes(1, 2), size)
            estimate = _spectrum(estimates[self.present, frame].swapaxes(1, 2), size)
            for j, rows in enumerate(self.rows):
                own = np.einsum("af,acf->cf", basis[rows], on_own[j])
                every = np.einsum("af,acf->cf", basis, on_all[j])
                scores[1:, self.present[j], index] = _ratios(true[j], own, every, estimate[j])
        return scores

    def _filters(self, estimates: np.ndarray, size: int) -> tuple[list, list]:
        """Per source, the spectra of the filters from all references and from its own."""
        channels = [estimates[source].T for source in self.present]
        crosses = np.split(
            correlations(self.basis, np.concatenate(channels)), len(channels), axis=1
        )
        on_all = np.split(self.on_all.filters(np.concatenate(crosses, 1)), len(channels), axis=1)
        on_own = [
            equations.filters(cross[rows])
            for equations, cross, rows in zip(self.on_own, crosses, self.rows, strict=True)
        ]
        return [_spectrum(f, size) for f in on_all], [_spectrum(f, size) for f in on_own]


def _spectrum(signals: np.ndarray, size: int) -> np.ndarray:
    return scipy.fft.rfft(np.ascontiguousarray(signals, np.float64), size, workers=cores())


def _ratios(
    true: np.ndarray, own: np.ndarray, every: np.ndarray, estimate: np.ndarray
) -> np.ndarray:
    """ISR, SIR and SAR from spectra (channels, bins) of the estimate and its two projections."""
    signals = [_energy(true), _energy(own), _energy(every)]
    errors = [_energy(own - true), _energy(every - own), _energy(estimate - every)]
    return decibels(np.array(signals), np.array(errors))


def _energy(spectrum: np.ndarray) -> float:
    """Parseval's sum for a real FFT of even size, up to a constant factor."""
    parts, edges = spectrum.view(np.float64), spectrum[:, [0, -1]].real
    return float(2 * np.einsum("cf,cf->", parts, parts) - np.sum(edges**2))
