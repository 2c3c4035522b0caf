"""Files that are joined, padded, wrongly headed or piped are read whole, and a cut is named."""

import os
import struct
import threading

import av
import numpy as np
import pytest
import soundfile

from helpers import agreement
from media import encode, tones
from stemloom.audio.batches import name_inputs
from stemloom.audio.decode import open_audio, read_audio

RATE = 48000
AUDIO = tones(0.5, RATE)
NOISE = np.random.default_rng(0).bytes(3000)
STRAY = {
    "zeros": bytes(500),
    "noise": NOISE,
    "ones": b"\xff" * 700,
    "lyrics": b"LYRICSBEGININD0000210LYR00005la la000034LYRICS200TAG" + bytes(125),
    "ape": b"APETAGEX" + NOISE + b"APETAGEX" + bytes(24),
}


@pytest.fixture
def made(tmp_path):
    def content(name, codec=None, audio=AUDIO, rate=RATE):
        if codec:
            return encode(tmp_path / name, audio, rate, codec).read_bytes()
        soundfile.write(tmp_path / name, audio, rate)
        return (tmp_path / name).read_bytes()

    return content


@pytest.fixture
def read(tmp_path):
    def audio_and_notes(content):
        (path := tmp_path / "song").write_bytes(content)
        with open_audio(path) as reader:
            audio = np.concatenate(list(reader.blocks))
        assert all(note.startswith(f"{path}: ") for note in reader.notes)
        return audio, " ".join(reader.notes)

    return audio_and_notes


@pytest.mark.parametrize(
    "kind", [("a.ogg",), ("a.opus", "libopus"), ("a.oga", "flac"), ("a.flac",), ("a.mp3", "mp3")]
)
def test_streams_in_a_row_are_joined(made, read, kind):
    first, second = made(*kind), made(*kind, audio=AUDIO[:9000])
    audio, notes = read(first + second + bytes(99) + first)
    np.testing.assert_array_equal(
        audio, np.concatenate([read(c)[0] for c in (first, second, first)])
    )
    assert len(audio) == 2 * len(AUDIO) + 9000
    assert "3 streams" in notes
    audio, notes = read(first[:-500] + second)
    assert "truncated" in notes
    np.testing.assert_array_equal(audio[-9000:], read(second)[0])
    audio, notes = read(first + second[:-500])
    assert "truncated" in notes
    np.testing.assert_array_equal(audio[: len(AUDIO)], read(first)[0])


def test_a_second_mp4_recording_is_mentioned(tmp_path, read):
    one = encode(tmp_path / "a.mp4", AUDIO, RATE, "aac", movflags="empty_moov").read_bytes()
    assert not read(one)[1]
    assert "only the first was read" in read(one + one)[1]


def test_links_are_raised_to_the_highest_rate_and_most_channels(made, read):
    audio, notes = read(made("a.ogg", None, tones(0.5, 16000, 1), 16000) + made("b.ogg"))
    assert agreement(np.concatenate([AUDIO[:, [0, 0]], AUDIO]), audio) > 20
    assert "2 channels at 48000 Hz" in notes


@pytest.mark.parametrize("stray", STRAY)
@pytest.mark.parametrize("kind", [("a.mp3", "libmp3lame"), ("a.aac", "aac")])
def test_stray_bytes_are_passed_over_wherever_they_stand(tmp_path, made, read, kind, stray):
    whole = made(*kind)
    with av.open(tmp_path / kind[0]) as container:
        middle = [packet.pos for packet in container.demux()][9]
    for at in (0, middle, len(whole)):
        audio, _ = read(whole[:at] + STRAY[stray] + whole[at:])
        np.testing.assert_array_equal(audio, read(whole)[0])


def test_padding_does_not_hide_a_cut(made, read):
    whole = made("a.mp3")
    assert "500 bytes" in read(whole + bytes(500))[1]
    audio, notes = read(whole[: len(whole) // 2].ljust(len(whole), b"\0"))
    assert "truncated" in notes
    np.testing.assert_array_equal(audio[:5000], read(whole)[0][:5000])


def wave_header(size, bits=16, width=2, extensible=False):
    layout = struct.pack("<HIIH", 2, RATE, 2 * width * RATE, 2 * width)
    fmt = b"\1\0" + layout + struct.pack("<H", bits)
    if extensible:
        guid = bytes.fromhex("0100000000001000800000aa00389b71")
        fmt = b"\xfe\xff" + layout + struct.pack("<HHHI", 8 * width, 22, bits, 3) + guid
    riff = struct.pack("<4sI8sI", b"RIFF", (20 + len(fmt) + size) % 2**32, b"WAVEfmt ", len(fmt))
    return riff + fmt + struct.pack("<4sI", b"data", size % 2**32)


def test_a_wav_whose_sizes_have_wrapped_has_its_whole_length(tmp_path):
    size = 2**32 + 4000
    (path := tmp_path / "long.wav").write_bytes(wave_header(size) + b"\0\x40" * 4000)
    os.truncate(path, 44 + size)
    with open_audio(path) as reader:
        assert reader.samples == size // 4
        assert np.flatnonzero(next(reader.blocks)[:, 0] == 0.5).tolist() == list(range(2000))
    os.truncate(path, 2**32 + 100)
    with open_audio(path) as reader:
        assert "truncated" in reader.notes[0]
        assert reader.samples == (2**32 + 100 - 44) // 4
    path.unlink()


def test_mp3_inside_a_wav(made, read):
    assert 0 <= len(read(made("a.wav", "libmp3lame"))[0]) - len(AUDIO) < 3000


def test_bytes_that_a_wav_header_leaves_out_are_mentioned(read):
    assert "600 bytes follow" in read(wave_header(400) + bytes(1000))[1]


@pytest.mark.parametrize("extensible", [False, True])
@pytest.mark.parametrize("place", ["upper", "lower", "lower with sign"])
def test_24_bits_in_four_bytes(read, place, extensible):
    values = np.array([-5, 70_001, 2**23 - 1, -(2**23)], "<i4")
    words = {"upper": values << 8, "lower": values & 0xFFFFFF, "lower with sign": values}[place]
    audio, notes = read(wave_header(16, 24, 4, extensible) + words.tobytes())
    np.testing.assert_array_equal(audio.ravel(), values / 2**23)
    assert bool(notes) == (place != "upper")


def test_the_default_track_is_read(tmp_path, read):
    with av.open(path := tmp_path / "two.mkv", "w") as container:
        streams = [container.add_stream("flac", rate=RATE, layout="stereo") for _ in range(2)]
        streams[1].disposition = av.stream.Disposition.default
        for gain, stream in enumerate(streams):
            frame = av.AudioFrame.from_ndarray(gain * AUDIO.reshape(1, -1), "flt", "stereo")
            frame.rate, frame.pts = RATE, 0
            container.mux([*stream.encode(frame), *stream.encode(None)])
    audio, notes = read(path.read_bytes())
    assert agreement(AUDIO, audio) > 70
    assert "Track 2" in notes


def test_a_named_pipe_is_read(tmp_path, made):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[made("a.m4a", "aac")], daemon=True).start()
    np.testing.assert_array_equal(read_audio(pipe)[0], read_audio(tmp_path / "a.m4a")[0])


@pytest.mark.parametrize("kind", [("a.caf", "pcm_s16le"), ("a.w64", None), ("a.wv", "wavpack")])
def test_rarer_formats_are_read_and_their_cuts_named(made, read, kind):
    true = tones(1.5, RATE)  # more than one of WavPack's blocks
    whole = made(*kind, audio=true)
    assert agreement(true, read(whole)[0]) > 30  # PyAV gives WavPack 8 bits
    audio, notes = read(whole[:-2000])
    assert "truncated" in notes
    np.testing.assert_array_equal(audio, read(whole)[0][: len(audio)])


def test_in_a_folder_content_decides_and_the_rest_is_named(tmp_path, made):
    (tmp_path / "b.take").write_bytes(made("a.caf"))
    for name in ("c.zip", "cover.jpg"):
        (tmp_path / name).write_bytes(NOISE)
    notes = []
    assert list(name_inputs([tmp_path], tmp_path / "out", notes.append)) == ["a", "b"]
    assert [note.split(":")[0] for note in notes] == [str(tmp_path / "c.zip")]


def test_joined_mp4_recordings_are_not_cut_without_a_word(tmp_path, read):
    flags = "empty_moov+default_base_moof"
    one = encode(tmp_path / "a.mp4", AUDIO, RATE, "aac", movflags=flags).read_bytes()
    assert "only the first was read" in read(one + one)[1]
