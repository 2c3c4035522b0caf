"""One trial's audio: anchors, equal loudness and fades. Audio is (samples, channels)."""

import math

import numpy as np
import pyloudnorm
import scipy.signal

from stemloom.audio.resample import resample
from stemloom.reporting.listening.key import LOW_ANCHOR, MID_ANCHOR, REFERENCE

RATE = 48_000
_LOUDNESS = -23.0  # LUFS
_PEAK = 0.98  # the most that any sample may reach
_FADE_SECONDS = 0.02
_CUTOFFS = {LOW_ANCHOR: 3500, MID_ANCHOR: 7000}
# What each channel gives to the left and the right, by ITU-R BS.775, which drops the LFE.
_SIDE = 0.5**0.5
_FRONT = [(1.0, 0.0), (0.0, 1.0)]
_CENTRE = (_SIDE, _SIDE)
_LFE = (0.0, 0.0)
_SURROUND = [(_SIDE, 0.0), (0.0, _SIDE)]
_DOWNMIXES = {
    1: [(1.0, 1.0)],
    3: [*_FRONT, _CENTRE],
    4: [*_FRONT, *_SURROUND],
    5: [*_FRONT, _CENTRE, *_SURROUND],
    6: [*_FRONT, _CENTRE, _LFE, *_SURROUND],
    7: [*_FRONT, _CENTRE, _LFE, (0.5, 0.5), *_SURROUND],
    8: [*_FRONT, _CENTRE, _LFE, *_SURROUND, *_SURROUND],
}


def prepare(excerpts: dict[str, np.ndarray], rate: int) -> dict[str, np.ndarray]:
    """With the anchors added, all at one loudness by ITU-R BS.1770. Silence stays silent."""
    stimuli = {name: resample(stereo(audio), rate, RATE) for name, audio in excerpts.items()}
    stimuli |= {name: low_pass(stimuli[REFERENCE], cutoff) for name, cutoff in _CUTOFFS.items()}
    rising = np.arange(len(stimuli[REFERENCE])) / (_FADE_SECONDS * RATE)
    fade = np.minimum(np.minimum(rising, rising[::-1]), 1)[:, None]
    matched = {name: _at_loudness(audio * fade) for name, audio in stimuli.items()}
    gain = min(1.0, _PEAK / max(np.abs(audio).max() for audio in matched.values()))
    return {name: gain * audio for name, audio in matched.items()}


def stereo(audio: np.ndarray) -> np.ndarray:
    """webMUSHRA plays mono in the left ear only. Channels of no usual layout alternate sides."""
    channels = audio.shape[1]
    return audio @ np.array(_DOWNMIXES.get(channels, (_FRONT * channels)[:channels]), audio.dtype)


def low_pass(audio: np.ndarray, cutoff: int) -> np.ndarray:
    """Flat to `cutoff`, 60 dB down at 8/7 of it, and with no delay."""
    width = cutoff / 7
    count, beta = scipy.signal.kaiserord(60, width / (RATE / 2))
    taps = scipy.signal.firwin(count | 1, cutoff + width / 2, window=("kaiser", beta), fs=RATE)
    return scipy.signal.fftconvolve(audio, taps[:, None], "same", axes=0)


def _at_loudness(audio: np.ndarray) -> np.ndarray:
    if not audio.any():
        return audio
    audio = audio * (0.1 / np.abs(audio).max())  # well above the meter's absolute gate
    loudness = pyloudnorm.Meter(RATE).integrated_loudness(audio)
    return audio * 10 ** ((_LOUDNESS - loudness) / 20) if math.isfinite(loudness) else audio
