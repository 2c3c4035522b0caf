"""Time differences of arrival by SRP-PHAT, and the realignment of channels.

Spectra are (channels, frames, bins). Delays are (channels, frames), in samples after channel 0.
"""

import numpy as np

from stemloom.filters.compiling import kernel

_STEP = 0.25  # samples between the delays that are tried
_ROUNDS = 2
# What moving by one sample costs a track, in frames of full coherence.
_MOVE_COST = 1.0


def estimate_delays(spectrum: np.ndarray, max_delay: int) -> np.ndarray:
    """The track of delays along which the whitened, steered channels have the most power.

    The array's geometry is unknown, so the search is over delays and not positions: each channel
    in turn is matched to the beam of the others, which can only raise the steered power.
    """
    whitened = (spectrum / (np.abs(spectrum) + 1e-20)).astype(np.complex64)
    grid = np.arange(-max_delay, max_delay + _STEP / 2, _STEP)
    turns = steering(grid, spectrum.shape[2])
    delays = np.zeros(spectrum.shape[:2])
    aligned = np.zeros_like(whitened)
    aligned[0] = whitened[0]
    for turn in range(_ROUNDS):
        for channel in range(1, len(spectrum)):
            others = len(spectrum) - 1 if turn else channel
            beam = (aligned.sum(0) - aligned[channel]) / (others * spectrum.shape[2])
            coherence = ((whitened[channel] * beam.conj()) @ turns.T).real
            # A slight pull to zero settles frames that say nothing, such as silent ones.
            path = _best_path(coherence - 1e-9 * np.abs(grid), _MOVE_COST * _STEP)
            delays[channel] = grid[path]
            aligned[channel] = whitened[channel] * turns[path]
    return delays


def steering(delays: np.ndarray, bins: int) -> np.ndarray:
    """Delays (...) -> the phase shifts (..., bins) that undo them."""
    distinct, places = np.unique(delays, return_inverse=True)
    shifts = np.exp(1j * distinct[:, None] * np.linspace(0, np.pi, bins)).astype(np.complex64)
    return shifts[places.reshape(delays.shape)]


@kernel
def _best_path(scores: np.ndarray, cost: float) -> np.ndarray:
    """Viterbi over scores (frames, states), where each state moved past has the same cost."""
    frames, states = scores.shape
    origins = np.empty((frames, states), np.int64)
    total = np.zeros(states)
    for t in range(frames):
        origins[t] = np.arange(states)
        for first, last, step in ((1, states, 1), (states - 2, -1, -1)):
            for s in range(first, last, step):
                if total[s - step] - cost > total[s]:
                    total[s] = total[s - step] - cost
                    origins[t, s] = origins[t, s - step]
        total += scores[t]
    path = np.empty(frames, np.int64)
    state = total.argmax()
    for t in range(frames - 1, -1, -1):
        path[t] = state
        state = origins[t, state]
    return path
