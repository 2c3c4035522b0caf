import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.lib import format as npy

from stemloom.audio.signal_files import SignalFile
from stemloom.audio.spool import Spool


def test_threads_take_turns_in_numpys_header_parser(tmp_path, monkeypatch):
    """Two at once fail, but rarely, in Python 3.11's `ast`."""
    SignalFile.create(path := tmp_path / "signal.npy", (100, 2))
    parse, steps = npy.read_array_header_1_0, []

    def slowly(file):
        steps.append("in")
        time.sleep(0.01)
        steps.append("out")
        return parse(file)

    monkeypatch.setattr(npy, "read_array_header_1_0", slowly)
    with ThreadPoolExecutor(4) as pool:
        assert {signal.shape for signal in pool.map(SignalFile, [path] * 8)} == {(100, 2)}
    assert steps == ["in", "out"] * 8


@pytest.mark.parametrize("short", [False, True])
@pytest.mark.parametrize("held", [0, 1001, 10**6])
def test_a_spool_gives_back_its_samples_from_memory_and_from_the_disk(held, short):
    audio = np.random.default_rng(0).integers(-32768, 32768, (3000, 2)).astype("f") / 32768
    audio[:2] = [[-1], [32767 / 32768]]
    spool = Spool(2, np.array_split(audio, 7), held, short)
    for part in (slice(None), slice(100, 900), slice(2000, 2000), slice(2999, 4000)):
        np.testing.assert_array_equal(spool[part], audio[part], strict=True)
