"""What each estimate is made of: the true sources, each through some filter, and artefacts."""

from collections import deque

import numpy as np
import scipy.fft

from stemloom.audio.signals import Spans

_WINDOW_SECONDS = 0.02
_BLOCK_FRAMES = 128  # many times the sources, so that little fits by chance
_MOST_BLOCKS = 24  # spread over the track
_RIDGE = 1e-6  # of a bin's energy, for sources that are silent or alike there


class Makeup:
    """Takes a track's references piece by piece, and its estimates as far as those have come.

    In each frequency bin of a block of a few seconds, an estimate is fitted by least squares as a
    sum of the references. This splits BSS Eval's interference by where it comes from.
    """

    def __init__(self, sources: int, samples: int, rate: int) -> None:
        self.size = min(2 ** max(1, round(np.log2(_WINDOW_SECONDS * rate))), samples)
        length = min(_BLOCK_FRAMES, samples // self.size) * self.size
        starts = range(0, samples - length + 1, length)
        starts = starts[:: -(-len(starts) // _MOST_BLOCKS)]
        self.true = Spans([slice(start, start + length) for start in starts])
        self.given = Spans(self.true.spans)
        self.waiting = deque[np.ndarray]()
        self.energies = np.zeros((sources, sources + 1))

    def add_truth(self, piece: np.ndarray) -> None:
        self.waiting.extend(self.true.of(piece))

    def add(self, piece: np.ndarray) -> None:
        for block in self.given.of(piece):
            self._fit(_spectra(self.waiting.popleft(), self.size), _spectra(block, self.size))

    def shares(self) -> np.ndarray:
        """Energies (estimates, references + 1), with the artefacts last, that add up to one."""
        return self.energies / (self.energies.sum() or 1)

    def _fit(self, true: np.ndarray, given: np.ndarray) -> None:
        conjugate = true.conj().swapaxes(1, 2)
        gram = (conjugate @ true).astype(complex)
        power = np.einsum("fjj->fj", gram).real
        ridge = (_RIDGE * power.sum(1) + 1e-30)[:, None, None] * np.eye(true.shape[2])
        gains = np.linalg.solve(gram + ridge, conjugate @ given)  # (bins, references, estimates)
        artefacts = given - true @ gains.astype(true.dtype)
        self.energies[:, :-1] += np.einsum("fji,fj->ij", np.abs(gains) ** 2, power)
        self.energies[:, -1] += np.sum(np.abs(artefacts) ** 2, (0, 1))


def _spectra(signals: np.ndarray, size: int) -> np.ndarray:
    """(sources, channels, samples) -> (bins, frames of all channels, sources)"""
    frames = signals.reshape(len(signals), -1, size)
    window = np.hanning(size + 2)[1:-1].astype(np.float32)
    return np.ascontiguousarray(scipy.fft.rfft(frames * window).T)
