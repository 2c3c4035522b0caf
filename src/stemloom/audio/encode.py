"""Arrays to audio files."""

from pathlib import Path

import numpy as np
from scipy.io import wavfile

from stemloom.files import staged


def write_wav(path: Path, audio: np.ndarray, rate: int) -> None:
    """Write (samples, channels) as 32-bit float WAV, which never clips.

    libsndfile would stamp the time into a float file, and equal stems should be equal files.
    """
    with staged(path) as partial:
        wavfile.write(partial, rate, np.ascontiguousarray(audio, dtype=np.float32))
