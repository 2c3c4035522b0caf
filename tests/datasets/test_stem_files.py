"""Stem files whose streams are not as MUSDB18 has them."""

import json
import struct

import av
import numpy as np
import pytest

from helpers import agreement, checked
from stemloom.datasets.decoding import load_track
from stemloom.datasets.discovery import find_tracks

RATE, PITCHES = 44100, (200, 500, 900, 1400)


def tone(hertz, rate):
    return 0.1 * np.sin(2 * np.pi * hertz * np.arange(rate) / rate).astype(np.float32)


def write_stem_file(path, labels, master_rate):
    signals = [(sum(tone(hertz, master_rate) for hertz in PITCHES), master_rate)]
    signals += [(tone(hertz, RATE), RATE) for hertz in PITCHES]
    with av.open(path, "w", "mp4") as container:
        streams = [container.add_stream("aac", rate, layout="mono") for _, rate in signals]
        for stream, (audio, rate) in zip(streams, signals, strict=True):
            frame = av.AudioFrame.from_ndarray(audio[None], "fltp", "mono")
            frame.rate, frame.pts = rate, 0
            container.mux([*stream.encode(frame), *stream.encode(None)])
    text = json.dumps({"stems": [{"name": name} for name in labels]}).encode()
    box, content = struct.pack(">I4s", 8 + len(text), b"stem") + text, bytearray(path.read_bytes())
    for place in (content.rfind(name) - 4 for name in (b"moov", b"udta")):  # both end the file
        content[place : place + 4] = (
            int.from_bytes(content[place : place + 4]) + len(box)
        ).to_bytes(4)
    path.write_bytes(content + box)


@pytest.mark.parametrize(("name", "master_rate"), [("a.stem.mp4", 48000), ("a.STEM.m4a", RATE)])
def test_each_stream_has_its_own_label_and_rate(tmp_path, name, master_rate):
    labels = ["Vocals", "Drums", "Bass", "Synths"]
    write_stem_file(tmp_path / name, labels, master_rate)
    (track,) = find_tracks(tmp_path)
    signals, rate = load_track(track, print)
    assert (track.name, rate) == ("a", RATE)
    for label, hertz in zip(labels, PITCHES, strict=True):
        assert agreement(tone(hertz, RATE), signals[label.lower()][:RATE][:, 0]) > 15
    facts, problems = checked(tmp_path)
    assert facts["rate"] == RATE
    assert [problem for problem in problems if problem.level == "error"] == []
