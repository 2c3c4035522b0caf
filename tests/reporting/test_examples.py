import numpy as np
import pytest
import scipy.signal
import soundfile

from helpers import agreement, noise
from stemloom.audio.decode import read_audio
from stemloom.reporting.report.embedded import _is_same
from stemloom.reporting.report.examples import Excerpt


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (44100, 2)])
def test_an_excerpt_is_in_time_and_pairs_with_that_of_an_earlier_release(tmp_path, rate, channels):
    song = scipy.signal.lfilter([0.01], [1, -0.99], noise(3 * rate, channels), axis=0)
    first, second = (
        Excerpt(tmp_path / str(start), slice(start, start + rate), song, {"all": song}, rate)
        for start in (0, rate)
    )
    clip = first.gain * song[:rate]
    soundfile.write(tmp_path / "earlier.mp3", clip, rate, compression_level=0.3)
    heard, heard_rate = read_audio(first.folder / "mixture.mp3")
    assert heard_rate == rate
    assert agreement(clip, heard) > 15
    assert np.shape(heard) == clip.shape
    assert _is_same(tmp_path / "earlier.mp3", first.folder / "mixture.mp3")
    assert not _is_same(tmp_path / "earlier.mp3", second.folder / "mixture.mp3")
