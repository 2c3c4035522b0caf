"""What is read, what is refused, and that reading a file never opens anything else."""

import os
import socket
import struct

import numpy as np
import pytest
import scipy.io.wavfile
import soundfile

from helpers import FALCON, agreement, noise
from media import encode, tones
from stemloom import StemloomError
from stemloom.audio import encode as wav
from stemloom.audio.decode import open_audio, read_audio, spool_streams
from stemloom.audio.decoders import DAMAGED

RATE = 48000
AUDIO = tones(1.5, RATE)


def by_sndfile(subtype=None, kind=None):
    return lambda path: soundfile.write(path, AUDIO, RATE, subtype, format=kind)


def by_libav(codec, **options):
    return lambda path: encode(path, AUDIO, RATE, codec, **options)


# The file, how it is made, and the least agreement in dB.
FORMATS = {
    "8.wav": (by_sndfile("PCM_U8"), 28),
    "16.wav": (by_sndfile("PCM_16"), 75),
    "24.wav": (by_sndfile("PCM_24", "WAVEX"), 120),
    "32.wav": (by_sndfile("PCM_32"), 120),
    "float.wav": (by_sndfile("FLOAT"), 300),
    "double.wav": (by_sndfile("DOUBLE"), 300),
    "rf64.wav": (by_sndfile("PCM_24", "RF64"), 120),
    "a.flac": (by_sndfile("PCM_24"), 120),
    "flac in disguise.mp3": (by_sndfile("PCM_24", "FLAC"), 120),
    "a.aiff": (by_sndfile("PCM_16"), 75),
    "a.ogg": (by_sndfile(), 20),
    "a.opus": (by_libav("libopus"), 20),
    "a.mp3": (by_sndfile(), 20),
    "cover.mp3": (by_libav("libmp3lame", picture="cover"), 20),
    "a.m4a": (by_libav("aac"), 20),
    "streamable.m4a": (by_libav("aac", movflags="faststart"), 20),
    "video.mp4": (by_libav("aac", picture="video"), 20),
    "video.mov": (by_libav("pcm_s16le", picture="video"), 75),
    "video.mkv": (by_libav("flac", picture="video"), 75),
    "video.avi": (by_libav("pcm_s16le", picture="video"), 75),
    "a.webm": (by_libav("libopus"), 20),
}
# These record neither their length nor their codec's delay.
BARE = {"a.aac": by_libav("aac"), "bare.mp3": by_libav("libmp3lame", write_xing="0")}
# With this share of their bytes or less, these lack their index or their first page of sound.
UNPLAYABLE = dict.fromkeys(["a.m4a", "video.mp4", "a.ogg"], 0.77) | {"video.mov": 1, "a.opus": 0.31}


@pytest.mark.parametrize("name", FORMATS)
def test_audio_keeps_its_length_and_its_place_in_time(tmp_path, name):
    make, least = FORMATS[name]
    make(tmp_path / name)
    audio, rate = read_audio(tmp_path / name)
    assert (audio.shape, rate) == (AUDIO.shape, RATE)
    assert agreement(AUDIO, audio) > least


@pytest.mark.parametrize("name", BARE)
def test_a_bare_stream_is_read_whole(tmp_path, name):
    BARE[name](tmp_path / name)
    audio, _ = read_audio(tmp_path / name)
    assert 0 <= len(audio) - len(AUDIO) < 3000
    assert np.square(audio).sum() == pytest.approx(np.square(AUDIO).sum(), rel=0.15)


@pytest.mark.parametrize("kept", [0.31, 0.77, 0.995])
@pytest.mark.parametrize("name", [*FORMATS, *BARE])
def test_a_truncated_file_is_read_as_far_as_it_goes_and_named(tmp_path, name, kept):
    (BARE.get(name) or FORMATS[name][0])(path := tmp_path / name)
    notes = []
    whole, _ = read_audio(path, notes.append)
    assert not notes
    os.truncate(path, int(kept * path.stat().st_size))
    if name in UNPLAYABLE and kept <= UNPLAYABLE[name]:
        with pytest.raises(StemloomError, match=f"{name}: .*truncated"):
            read_audio(path)
        return
    audio, _ = read_audio(path, notes.append)
    if np.array_equal(audio, whole) and not notes:
        assert name in ("a.m4a", "video.mp4", "video.mov", "video.avi")  # no sound was cut off
        return
    assert notes == [f"{path}: {DAMAGED}"]
    sound = audio[:-1152]  # the last frame may be a part of one
    assert len(audio) > 0.6 * (kept - 0.2) * len(whole)
    np.testing.assert_allclose(sound, whole[: len(sound)], atol=1e-4)


def test_a_truncated_stem_file_is_named(tmp_path):
    (path := tmp_path / "a.stem.mp4").write_bytes(FALCON.read_bytes()[:-50_000])
    notes = []
    cut = spool_streams(path, range(5), notes.append)
    assert notes == [f"{path}: {DAMAGED}"]
    for (part, _), (whole, _) in zip(
        cut, spool_streams(FALCON, range(5), pytest.fail), strict=True
    ):
        np.testing.assert_array_equal(part[:], whole[: len(part)])


@pytest.mark.parametrize("name", ["a.m4a", "streamable.m4a", "a.mp3", "a.flac", "a.webm"])
def test_an_id3v1_tag_at_the_end_changes_nothing(tmp_path, name):
    FORMATS[name][0](path := tmp_path / name)
    whole, _ = read_audio(path)
    path.write_bytes(path.read_bytes() + b"TAGTitle".ljust(128, b"\0"))
    np.testing.assert_array_equal(read_audio(path, pytest.fail)[0], whole)


@pytest.mark.parametrize("length", [0, 0xFFFFFFFF, 0x7FFFF000])
def test_a_wav_header_with_no_length(tmp_path, length):
    soundfile.write(path := tmp_path / "piped.wav", AUDIO, RATE, "PCM_16")
    content, field = bytearray(path.read_bytes()), struct.pack("<I", length)
    content[4:8] = content[40:44] = field
    path.write_bytes(content)
    assert agreement(AUDIO, read_audio(path)[0]) > 75


def test_a_flac_header_with_no_length(tmp_path):
    soundfile.write(path := tmp_path / "piped.flac", AUDIO, RATE)
    content = bytearray(path.read_bytes())
    content[22:26] = bytes(4)
    path.write_bytes(content)
    assert agreement(AUDIO, read_audio(path)[0]) > 75


@pytest.mark.parametrize(("name", "codec"), [("a.m4a", "aac"), ("a.opus", "libopus")])
def test_surround_channels_stay_in_place(tmp_path, name, codec):
    true = tones(1, RATE, 6)
    audio, _ = read_audio(encode(tmp_path / name, true, RATE, codec))
    assert min(agreement(true[:, c], audio[:, c]) for c in range(6)) > 10


def test_sound_that_starts_after_the_picture_stays_in_time(tmp_path):
    audio, _ = read_audio(encode(tmp_path / "a.mkv", AUDIO, RATE, "flac", "video", delay=0.25))
    assert agreement(np.pad(AUDIO, [(RATE // 4, 0), (0, 0)]), audio) > 75


def test_a_video_without_sound_is_refused_by_name(tmp_path):
    with pytest.raises(StemloomError, match=r"mute\.mp4: has no audio"):
        read_audio(encode(tmp_path / "mute.mp4", None, RATE, None, "video"))


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("channels", [1, 2, 6])
def test_other_readers_open_our_wav(tmp_path, monkeypatch, channels, large):
    monkeypatch.setattr(wav, "RIFF_LIMIT", 10 if large else wav.RIFF_LIMIT)
    wav.write_wav(path := tmp_path / "a.wav", audio := noise(channels, 99).T, RATE)
    assert (soundfile.info(path).format == "RF64") == large
    for back in (soundfile.read(path)[0], scipy.io.wavfile.read(path)[1], read_audio(path)[0]):
        np.testing.assert_array_equal(back.reshape(audio.shape), audio)


@pytest.mark.parametrize(
    ("rate", "channels", "cause"),
    [(1, 1, "sample rate"), (2_000_000, 1, "sample rate"), (8000, 65, "65 channels")],
)
def test_a_layout_past_the_limits_is_refused(tmp_path, rate, channels, cause):
    wav.write_wav(tmp_path / "a.wav", noise(9, channels), rate)
    with pytest.raises(StemloomError, match=f"{cause}.*limit"):
        read_audio(tmp_path / "a.wav")


def test_a_length_past_the_limit_is_refused_before_any_decoding(tmp_path):
    soundfile.write(path := tmp_path / "days.flac", AUDIO, RATE)
    content = bytearray(path.read_bytes())
    content[21] |= 0x0F  # the top bits of the length
    path.write_bytes(content)
    with pytest.raises(StemloomError, match="limit of 1440 minutes"), open_audio(path):
        pass


@pytest.mark.parametrize("suffix", [".mp3", ".m3u8", ".ffconcat"])
@pytest.mark.parametrize(
    "playlist",
    [
        "ffconcat version 1.0\nfile {}\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:2,\n{}\n#EXT-X-ENDLIST\n",
    ],
)
def test_a_playlist_opens_no_other_file_and_no_url(tmp_path, monkeypatch, playlist, suffix):
    monkeypatch.chdir(tmp_path)
    soundfile.write("private.mp3", AUDIO, RATE)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        for target in ("private.mp3", f"http://127.0.0.1:{server.getsockname()[1]}/a.mp3"):
            (path := tmp_path / f"song{suffix}").write_text(playlist.format(target))
            with pytest.raises(StemloomError):
                read_audio(path)
        with pytest.raises(BlockingIOError):
            server.accept()
