"""The locally loudest moments of a stem, each with a hash of its spectrum's fine structure.

They move with the audio, and depend on neither its gain nor its polarity.
"""

import hashlib
from functools import cache

import numpy as np

from stemloom.audio.signals import Audio, computed, sounds, stretches

MARK = np.dtype([("time", "<f4"), ("bits", "u1", 16)])
_WINDOW = 0.128  # seconds
_BINS = 448  # up to 3.5 kHz, which every codec keeps
_SMOOTH = np.hanning(11)[1:-1] / 5  # over hops of about a millisecond


def landmarks(stem: Audio, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """The marks and, if the spectrum never changes, its strongest pitches in Hz."""
    mono: Audio = computed(lambda block: sum(block.T[1:], block.T[0])[:, None], stem)
    if not sounds(mono):  # the channels may cancel
        if not sounds(stem):
            return np.zeros(0, MARK), np.zeros(0, "<f4")
        mono = stem
    size = round(_WINDOW * rate)
    hop = max(1, rate // 1000)
    reach = round(np.clip(len(stem) / 24, 0.03 * rate, 0.25 * rate) / hop)
    margin = (reach + size // hop + 10) * hop
    found = []
    spectra = []
    for part in stretches(len(stem), 8192 * hop):
        start = max(0, part.start - margin)
        audio = np.asarray(mono[start : part.stop + margin][:, 0], np.float32)
        places = hop * _peaks(_power(audio, rate, hop), reach) - size // 2
        places = places[(places >= 0) & (places + size <= len(audio))]
        places = places[(places >= part.start - start) & (places < part.stop - start)]
        found.append(start + places)
        spectra.append(_spectra(audio, places, size))
    if not any(map(len, found)):  # too short or too even, so the middle stands for it
        found = [np.array([max(0, len(stem) - size) // 2])]
        audio = np.asarray(mono[found[0][0] : found[0][0] + size][:, 0], np.float32)
        spectra = [_spectra(np.pad(audio, (0, size - len(audio))), np.array([0]), size)]
    return _described((np.concatenate(found) + size // 2) / rate, np.concatenate(spectra))


def _power(audio: np.ndarray, rate: int, hop: int) -> np.ndarray:
    """The variance around each hop. Triangular windows keep the grid of hops from showing."""
    audio = np.convolve(audio, np.hanning(max(1, rate // 4400) + 2)[1:-1].astype("f"), "same")
    rows = audio[: len(audio) // hop * hop].reshape(-1, hop)
    if len(rows) < 2 * len(_SMOOTH):
        return np.zeros(1)
    ramps = (np.array([np.arange(hop), hop - np.arange(hop)]).T / hop**2).astype("f")
    mean, square = (
        np.convolve(sums[:-1, 0] + sums[1:, 1], _SMOOTH, "same")
        for sums in (rows @ ramps, rows**2 @ ramps)
    )
    return square - mean**2


def _peaks(power: np.ndarray, reach: int) -> np.ndarray:
    """Where nothing within `reach` is higher."""
    highest = np.concatenate([np.zeros(reach), power, np.zeros(reach)])
    width = 1
    while step := min(width, 2 * reach + 1 - width):
        highest = np.maximum(highest[:-step], highest[step:])
        width += step
    peaks = np.flatnonzero((power >= highest) & (power > 0))
    return peaks[np.unique(peaks // reach, return_index=True)[1]]  # few, also if many are tied


def _spectra(audio: np.ndarray, places: np.ndarray, size: int) -> np.ndarray:
    frames = np.array([audio[place : place + size] for place in places], "f").reshape(-1, size)
    frames = (frames - frames.mean(1, keepdims=True)) * _taper(size)
    spectra = np.zeros((len(places), _BINS), "f")
    spectra[:, : size // 2 + 1] = np.abs(np.fft.rfft(frames)[:, :_BINS])
    return spectra


def _described(times: np.ndarray, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    heard = spectra.max(1) > 1e-3 * spectra.max()
    spectra = spectra[heard] / spectra.max()
    marks = np.zeros(heard.sum(), MARK)
    projected = np.sqrt(spectra) @ _projection()
    marks["time"] = times[heard]
    marks["bits"] = np.packbits(projected > 0, axis=1)
    projected = spectra @ _projection()
    projected /= np.linalg.norm(projected, axis=1, keepdims=True)
    usual = projected.sum(0)
    like_usual = projected @ usual > 0.9 * np.linalg.norm(usual)
    steady = like_usual.sum() > 0.8 * len(marks)
    return marks, _pitches(spectra[like_usual].mean(0)) if steady else np.zeros(0, "<f4")


def _pitches(spectrum: np.ndarray) -> np.ndarray:
    below = spectrum[:-2]
    at = spectrum[1:-1]
    above = spectrum[2:]
    peaks = np.flatnonzero((at > below) & (at >= above) & (at > 0.25 * at.max()))
    padded = np.pad(at, 3, mode="edge")
    peaks = peaks[padded[peaks] + padded[peaks + 6] < 0.2 * at[peaks]]  # sharp enough to measure
    peaks = peaks[np.argsort(-at[peaks])[:12]]
    between = 2 * (above - below)[peaks] / (below + 2 * at + above)[peaks]  # exact for Hann
    return ((peaks + 1 + between) / _WINDOW).astype("<f4")


@cache
def _taper(size: int) -> np.ndarray:
    return np.hanning(size + 1)[:-1].astype("f")


@cache
def _projection() -> np.ndarray:
    """Random signs, the same with any NumPy, less their local mean so that timbre drops out."""
    bits = np.unpackbits(np.frombuffer(hashlib.shake_128(b"").digest(16 * _BINS), "u1"))
    signs = 2.0 * bits.reshape(_BINS, -1) - 1
    near = np.exp(-((np.subtract.outer(np.arange(_BINS), np.arange(_BINS)) / 4) ** 2))
    detail = np.eye(_BINS) - near / near.sum(1, keepdims=True)
    return (detail.T @ signs).astype("f")
