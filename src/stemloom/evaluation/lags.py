"""Find and remove the lag of an estimate. A positive lag, in samples, means that it is late."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice

import numpy as np
import scipy.fft

from stemloom.audio.signals import Audio, Signal, stretches
from stemloom.support.spelling import some

Lags = dict[str, dict[str, float]]  # for each stem that lags, "samples" and "ms"

_REACH_SECONDS = 1
_BLOCK_SECONDS = 4
_BLOCKS = 4
_PROMINENCE = 10  # of a peak over the correlation's RMS, which chance exceeds about fivefold
_LEAST_LIKENESS = 0.1
_LEAST_BINS = 300  # a pure tone fills fewer, and its phase is no lag


def find_lags(pairs: dict[str, tuple[Audio, Audio]], rate: int) -> dict[str, int]:
    """Of each (reference, estimate). One that cannot tell, such as a tone, goes with the rest."""
    lags = {name: _lag(*pair, rate) for name, pair in pairs.items()}
    votes = Counter(lag for lag in lags.values() if lag is not None)
    usual = max(votes, key=lambda lag: (votes[lag], -abs(lag)), default=0)
    return {name: usual if lag is None else lag for name, lag in lags.items()}


class Shifted(Signal):
    """`samples` of a signal from `offset` on, with silence where it has none."""

    def __init__(self, signal: Audio, offset: int, samples: int) -> None:
        self.signal = signal
        self.offset = offset
        self.shape = (samples, signal.shape[1])

    def read(self, start: int, stop: int) -> np.ndarray:
        audio = np.zeros((stop - start, self.shape[1]), np.float32)
        start += self.offset
        stop += self.offset
        part = self.signal[max(start, 0) : max(stop, 0)]
        audio[max(-start, 0) :][: len(part)] = part
        return audio


def describe_lags(tracks: dict[str, Lags]) -> str:
    """One clause for each lag that occurs."""
    groups: dict[str, list[str]] = defaultdict(list)
    for track, lags in tracks.items():
        for samples, ms in {lag["samples"]: lag["ms"] for lag in lags.values()}.items():
            stems = ", ".join(name for name, lag in lags.items() if lag["samples"] == samples)
            way = "late" if samples > 0 else "early"
            groups[f"{abs(samples)} samples ({abs(ms):.4g} ms) {way} ({stems})"].append(track)
    clauses = [f"{lag} in {some(names, 3)}" for lag, names in groups.items()]
    return f"the estimates are {some(clauses, 4)}"


def _lag(reference: Audio, estimate: Audio, rate: int) -> int | None:
    """The peak of the whitened cross-correlation (GCC-PHAT), if it leaves no doubt."""
    size = min(len(reference), _BLOCK_SECONDS * rate)
    reach = min(_REACH_SECONDS * rate, size // 2)
    padded = scipy.fft.next_fast_len(size + reach, real=True)
    cross = np.zeros(padded // 2 + 1, complex)
    energies = np.zeros(2)
    for pair in islice(_sounding(reference, estimate, size), _BLOCKS):
        true, given = scipy.fft.rfft(pair, padded)
        cross += true.conj() * given
        energies += np.square(pair).sum(1, dtype=float)
    if not cross.any():
        return None
    lags = np.arange(-reach, reach + 1)
    level = np.abs(cross)
    phases = cross / (level + 1e-9 * level.max())
    white = scipy.fft.irfft(phases, padded)
    lag = int(lags[white[lags].argmax()])
    plain = scipy.fft.irfft(cross, padded)
    if white[lag] < _PROMINENCE * white.std() or np.abs(phases).sum() < _LEAST_BINS:
        return None
    if abs(white[0]) > white[lag] / 2:
        return 0
    return lag if plain[lag] > max(plain[0], _LEAST_LIKENESS * energies.prod() ** 0.5) else None


def _sounding(reference: Audio, estimate: Audio, size: int) -> Iterator[np.ndarray]:
    """Tapered stretches (2, size) of the louder channel, the first few from all over the track."""
    parts = stretches(len(reference), size)
    window = np.hanning(size).astype(np.float32)
    step = max(1, len(parts) // _BLOCKS)
    for index in sorted(range(len(parts)), key=lambda index: (index + step // 2) % step):
        start = parts[index].stop - size  # a short last stretch would end with a click
        true, given = (Shifted(x, start, size)[:] for x in (reference, estimate))
        channel = np.einsum("sc,sc->c", true, true).argmax()
        pair = np.stack([true[:, channel], given[:, channel]])
        if pair.any(1).all():
            yield (pair - pair.mean(1, keepdims=True)) * window
