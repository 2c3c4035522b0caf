"""Short-time objective intelligibility, STOI (Taal et al., 2011), as pystoi computes it."""

import math

import numpy as np

from stemloom.audio.signals import Audio, stretches

_PIECE_SECONDS = 60  # pystoi's memory grows with the length
# The paper's sizes.
_RATE = 10_000
_FRAME = 256
_HOP = 128
_SEGMENT_FRAMES = 30
_RANGE_DB = 40


def stoi(reference: Audio, estimate: Audio, rate: int) -> float | None:
    """Of the first channel. None if the reference has too little speech for one segment."""
    import pystoi

    count = math.ceil(len(reference) / rate / _PIECE_SECONDS)
    pieces = []
    for part in stretches(len(reference), math.ceil(len(reference) / count)):
        clean, heard = (x[part][:, 0].astype(float) for x in (reference, estimate))
        if rate != _RATE:
            clean, heard = (pystoi.utils.resample_oct(x, _RATE, rate) for x in (clean, heard))
        if len(clean) <= _FRAME or not clean.any():
            continue
        spoken, _ = pystoi.utils.remove_silent_frames(clean, clean, _RANGE_DB, _FRAME, _HOP)
        segments = len(range(0, len(spoken) - _FRAME, _HOP)) - _SEGMENT_FRAMES + 1
        if segments > 0:
            pieces.append((pystoi.stoi(clean, heard, _RATE), segments, np.abs(clean).max()))
    if not pieces:
        return None
    values, weights, peaks = np.array(pieces).T
    audible = peaks > peaks.max() * 10 ** (-_RANGE_DB / 20)
    return float(np.average(values, weights=weights * audible))
