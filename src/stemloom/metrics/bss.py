"""BSS Eval v4 (Vincent, Gribonval and Févotte, 2006; Stöter, Liutkus and Ito, 2018).

Distortion filters of 512 taps are fitted once per track and applied frame by frame.
"""

import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from stemloom.audio.signals import stretches
from stemloom.metrics.conditioning import fits_16_bits
from stemloom.metrics.correlations import TAPS, correlate, frame_spectra
from stemloom.metrics.frames import frame_slices, products, sdr_of, sounding
from stemloom.metrics.notices import SINGULAR_NOTICES
from stemloom.metrics.projections import Projections
from stemloom.support.errors import StemloomError
from stemloom.support.host import cores

_FRAMES_PER_CORE = 4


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
    estimates = estimates[:, : references.shape[1]]
    frames = frame_slices(references.shape[1], window, hop)
    (sums,) = products(references, [estimates], frames)
    sdr = sdr_of(sums, sounding(references))
    if np.isnan(sdr).all():
        return sdr, sdr.copy(), sdr.copy(), sdr.copy()
    ratios = _ratios(references, estimates, frames, sums[3])
    isr, sir, sar = np.where(np.isnan(sdr), np.nan, ratios)
    return sdr, isr, sir, sar


def _ratios(
    references: np.ndarray, estimates: np.ndarray, frames: list[slice], energies: np.ndarray
) -> np.ndarray:
    """Frames that overlap, leave gaps or are short need a second pass, after that for the filters.

    Others add up to the track, and their correlations take no more memory than the audio does.
    """
    sources, samples, channels = references.shape
    window = frames[0].stop
    is_long = window >= 2 * TAPS * sources * channels
    is_tiled = is_long and frames == frame_slices(samples, window, window)
    parts = stretches(samples, window) if is_tiled else stretches(samples)
    whole = np.zeros(())
    kept = []
    for some, by_frame, own in _correlations(references, estimates, parts):
        whole = whole + own
        if is_tiled and some.start < len(frames):
            kept.append((some, by_frame[: len(frames) - some.start], own))
    lags, cross = np.split(whole, 2, axis=1)
    short = all(fits_16_bits(references[:, part]) for part in parts)
    projections = Projections(np.eye(sources), lags, cross[None], samples, short)
    if projections.singular:
        notice = SINGULAR_NOTICES["stemloom"]
        logging.getLogger("stemloom").warning("bss_eval: the references are %s", notice)
    ratios = np.empty((3, *energies.shape))
    for some, by_frame, _ in kept or _correlations(references, estimates, frames):
        lags, cross = np.split(by_frame, 2, axis=2)
        given = lags, cross[:, None], energies[None, :, some]
        ratios[..., some] = projections.ratios(*given, window=window)[0]
    return ratios


def _correlations(
    references: np.ndarray, estimates: np.ndarray, frames: list[slice]
) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Some frames at a time, with what `correlate` gives for the references and the estimates."""

    def rows(part: slice, *signals: np.ndarray) -> np.ndarray:
        return np.concatenate([source[part].T for each in signals for source in each])

    def spectra_of(frame: slice) -> np.ndarray:
        before = slice(max(0, frame.start - TAPS), frame.start)
        return frame_spectra(rows(frame, references), rows(before, references))

    with ThreadPoolExecutor(cores()) as pool:
        for some in stretches(len(frames), _FRAMES_PER_CORE * cores()):
            spectra = list(pool.map(spectra_of, frames[some]))
            signals = list(pool.map(lambda x: rows(x, references, estimates), frames[some]))
            yield some, *correlate(spectra, signals)


def _signals(signals: np.ndarray, name: str) -> np.ndarray:
    signals = np.asarray(signals)
    if signals.ndim not in (2, 3) or not signals.size:
        raise StemloomError(f"{name} must be (sources, samples, channels), not {signals.shape}.")
    if not np.isfinite(signals).all():
        raise StemloomError(f"{name} hold NaN or infinite samples.")
    return np.atleast_3d(signals)
