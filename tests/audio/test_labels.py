"""What stems keep of their input's labels, as FFmpeg reads it back."""

import av
import numpy as np
import pytest

from media import encode, tones
from stemloom.audio.stem_files import Format
from stemloom.separation.files import Options, separate_into

RATE = 48000
AUDIO = tones(0.5, RATE)
FORMS = [Format(), Format("wav", 24), Format("flac"), Format("mp3")]


class Unchanged:
    sources = ("all",)

    def pieces(self, blocks, rate):
        return (block[np.newaxis] for block in blocks)


def stem_of(path, form, start=0.0):
    """It is made twice, and a second one that differed would be refused."""
    stem, notes = path.with_name(f"stem.{form.name}"), []
    for _ in range(2):
        options = Options(form, start=start, overwrite=False)
        separate_into(Unchanged(), path, [stem], options, note=notes.append)
    assert not notes
    return av.open(stem)


@pytest.mark.parametrize("form", FORMS, ids=str)
@pytest.mark.parametrize(("name", "codec"), [("a.mp3", "libmp3lame"), ("a.mp4", "aac")])
def test_tags_and_cover_are_kept(tmp_path, name, codec, form):
    kept = {"title": "曲", "artist": "Björk", "album": "One", "track": "3", "date": "1999"}
    tags = kept | {"REPLAYGAIN_TRACK_GAIN": "-3 dB", "iTunSMPB": " 0 840"}
    path = encode(tmp_path / name, AUDIO, RATE, codec, "cover", tags=tags)
    with av.open(path) as given, stem_of(path, form) as stem:
        assert {key.lower(): value for key, value in stem.metadata.items()} == kept
        assert bytes(next(stem.demux(video=0))) == bytes(next(given.demux(video=0)))


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_the_time_reference_moves_with_the_start(tmp_path, form):
    tags = {"time_reference": str(2**32 + 5)}
    path = encode(tmp_path / "a.wav", AUDIO, RATE, "pcm_s16le", tags=tags, write_bext="1")
    with stem_of(path, form, start=0.25) as stem:
        times = [value for key, value in stem.metadata.items() if key.lower() == "time_reference"]
    assert times == [str(2**32 + 5 + RATE // 4)]


def test_a_timecode_becomes_a_time_reference(tmp_path):
    tags = {"timecode": "01:00:00:05"}  # at ten frames a second
    path = encode(tmp_path / "a.mov", AUDIO, RATE, "pcm_s16le", "video", tags=tags)
    with stem_of(path, Format()) as stem:
        assert int(stem.metadata["time_reference"]) == 3600.5 * RATE


@pytest.mark.parametrize("form", FORMS[:3], ids=str)
@pytest.mark.parametrize("layout", ["6.0", "5.1(side)", "2.1"])
def test_the_channel_layout_is_kept(tmp_path, layout, form):
    audio = tones(0.1, RATE, av.AudioLayout(layout).nb_channels)
    with stem_of(encode(tmp_path / "a.wav", audio, RATE, "pcm_s16le", layout=layout), form) as stem:
        assert stem.streams.audio[0].layout.name == layout


@pytest.mark.parametrize("form", FORMS, ids=str)
def test_free_text_and_odd_names_are_kept(tmp_path, form):
    tags = {"comment": "à la\nligne", "lyrics": "la la", "album_artist": "Many", "my tag": "1"}
    with stem_of(encode(tmp_path / "a.flac", AUDIO, RATE, "flac", tags=tags), form) as stem:
        assert {key.lower(): value for key, value in stem.metadata.items()} == tags
