"""Perceived quality of speech, PESQ (ITU-T P.862), as the optional package pesq computes it."""

import math
from contextlib import suppress
from importlib.util import find_spec

import numpy as np

from stemloom.audio.resample import resample
from stemloom.audio.signals import Audio, stretches

_PIECE_SECONDS = 18  # ITU's code has room for 50 utterances, and writes past its arrays with more
_WIDE = 16_000
_NARROW = 8_000


def has_pesq() -> bool:
    return find_spec("pesq") is not None


def pesq(reference: Audio, estimate: Audio, rate: int) -> float | None:
    """Of the first channel: wideband, or narrowband below 16 kHz. None if it hears no speech."""
    import pesq as itu

    own_rate, band = (_WIDE, "wb") if rate >= _WIDE else (_NARROW, "nb")
    count = math.ceil(len(reference) / rate / _PIECE_SECONDS)
    values = []
    for part in stretches(len(reference), math.ceil(len(reference) / count)):
        clean, heard = (resample(x[part][:, 0], rate, own_rate) for x in (reference, estimate))
        if clean.any() and not heard.any():
            values.append(1.0)  # the end of the scale; ITU's code divides by the level
        elif clean.any():
            with suppress(itu.NoUtterancesError, itu.BufferTooShortError):
                values.append(itu.pesq(own_rate, clean, heard, band))
    return float(np.mean(values)) if values else None
