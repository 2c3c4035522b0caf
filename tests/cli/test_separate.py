"""`stemloom separate` on the inputs that users of other separators have had trouble with."""

import io
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

from helpers import FALCON, FIXTURES, RATE, agreement, band_stems, noise
from media import encode, tones
from stemloom.audio.decode import read_audio
from stemloom.audio.encode import write_wav
from stemloom.separation import chunking, files

MIXTURE = sum(band_stems(0).values()).astype(np.float32)


@pytest.fixture
def separate(command):
    """Write `audio` as song.wav, separate it, and return the stems and the messages."""

    def run(*flags, audio=MIXTURE, rate=RATE, inputs=("song.wav",), status=0):
        write_wav(Path("song.wav"), audio, rate)
        arguments = ["--model", FIXTURES / "bundle-v1", "-o", "out", *flags, "--", *inputs]
        said = command("separate", *arguments, status=status).err
        stems = sorted(path for path in Path("out").rglob("*") if path.is_file())
        return {path.relative_to("out").as_posix(): read_audio(path)[0] for path in stems}, said

    return run


@pytest.mark.parametrize("rate", [8000, 22050, 48000, 96000])
def test_a_mono_click_stays_on_its_sample(separate, rate):
    audio = np.zeros((rate // 2 + 1, 1), np.float32)
    audio[1234] = 0.8
    stems, _ = separate(audio=audio, rate=rate)
    assert soundfile.info("out/song/low.wav").samplerate == rate
    assert [(s.shape, np.abs(s).argmax()) for s in stems.values()] == [(audio.shape, 1234)] * 2


@pytest.mark.parametrize("samples", [1, 100, RATE // 2])
def test_short_files(separate, samples):
    stems, _ = separate(audio=MIXTURE[:samples])
    np.testing.assert_allclose(sum(stems.values()), MIXTURE[:samples], atol=1e-6)


def test_files_side_by_side_equal_files_alone_and_keep_their_order(separate, monkeypatch):
    monkeypatch.setattr(files, "CHUNK_SECONDS", 0.25)  # so that the third is not short
    lengths = {"a": RATE // 2, "b": 100, "c": RATE, "d": RATE // 4, "f": RATE // 3}
    for name, samples in lengths.items():
        write_wav(Path(f"{name}.wav"), noise(samples, 2), RATE)
    Path("e.wav").write_text("no audio")
    assert [files.is_short(Path(f"{name}.wav")) for name in "abc"] == [True, True, False]
    together, said = separate(inputs=[f"{name}.wav" for name in "abcdef"], status=1)
    assert re.findall(r"^(?:error: )?(.)\.wav", said, re.MULTILINE) == list("abcdef")
    for name in lengths:
        alone, _ = separate("--overwrite", inputs=[f"{name}.wav"])
        assert agreement(together[f"{name}/low.wav"], alone[f"{name}/low.wav"]) > 100


def test_a_steady_tone_has_no_seam_and_no_pop(separate, monkeypatch):
    tone = 0.9 * np.cos(2 * np.pi * 440 / RATE * np.arange(20 * RATE))[:, None].repeat(2, 1)
    roughness = []
    for seconds in (30, 6):
        monkeypatch.setattr(chunking, "CHUNK_SECONDS", seconds)
        low = separate("--overwrite", audio=tone)[0]["song/low.wav"][:, 0]
        # A pure tone obeys this recursion exactly, and any step or click breaks it.
        error = low[2:] - 2 * np.cos(2 * np.pi * 440 / RATE) * low[1:-1] + low[:-2]
        roughness.append(np.abs(error[RATE // 4 : -RATE // 4]).max())
        assert np.abs(low).max() < 1.1 * np.abs(low[RATE : 2 * RATE]).max()
    assert roughness[1] < 2 * roughness[0] < 1e-3


def test_float_output_is_untouched_and_integer_output_gets_one_reported_gain(separate):
    master = np.sign(MIXTURE)
    floats, said = separate(audio=master)
    assert max(np.abs(stem).max() for stem in floats.values()) > 1
    assert "gain" not in said
    np.testing.assert_allclose(sum(floats.values()), master, atol=1e-5)
    integers, said = separate("--bit-depth", 16, "--overwrite", audio=master)
    gain = float(said.split("gain of ")[1].split()[0])
    for name, stem in integers.items():
        np.testing.assert_allclose(stem, gain * floats[name], atol=0.6 / 32768)


def test_the_band_above_the_model_goes_to_a_stem(separate):
    tone = 0.5 * np.sin(2 * np.pi * 18000 / 96000 * np.arange(48000))[:, None]
    assert agreement(tone, sum(separate(audio=tone, rate=96000)[0].values())) > 100


@pytest.mark.parametrize(
    ("flags", "name", "subtype", "least"),
    [
        ([], "low.wav", "FLOAT", 100),
        (["--bit-depth", 24], "low.wav", "PCM_24", 100),
        (["--bit-depth", 16], "low.wav", "PCM_16", 70),
        (["--format", "flac"], "low.flac", "PCM_24", 100),
        (["--format", "FLAC", "--bit-depth", 16], "low.flac", "PCM_16", 70),
        (["--format", "mp3"], "low.mp3", "MPEG_LAYER_III", 20),
    ],
)
def test_formats_and_depths(separate, flags, name, subtype, least):
    audio = tones(1, 44100)
    stems, said = separate(*flags, audio=audio, rate=44100)
    assert soundfile.info(f"out/song/{name}").subtype == subtype
    assert agreement(audio, sum(stems.values())) > least
    assert "gain" not in said


@pytest.mark.parametrize("form", ["wav", "flac", "mp3"])
def test_silent_stems_are_still_written(separate, form):
    stems, _ = separate("--format", form, audio=0 * MIXTURE)
    assert [(stem.shape, stem.any()) for stem in stems.values()] == [(MIXTURE.shape, False)] * 2


@pytest.mark.parametrize("samples", [1152, 1153, 2303])
def test_an_mp3_stem_has_the_exact_length(separate, samples):
    stems, _ = separate("--format", "mp3", audio=MIXTURE[:samples])
    assert len(stems["song/low.mp3"]) == samples


def test_names_are_kept_as_text(separate):
    names = ["曲", "песня", 'it\'s "a" song', "v1.2", "[red]x[:]", "-dash", "{source}", "$(id) %s"]
    for name in [*names, ".."]:
        write_wav(Path(f"{name}.wav"), MIXTURE[:99], RATE)
    stems, _ = separate(inputs=[f"{name}.wav" for name in [*names, ".."]])
    assert {name.split("/")[0] for name in stems} == {*names, "_"}


def test_a_name_cannot_steer_the_terminal(separate):
    assert "\x1b" not in separate(inputs=["\x1b[2Jgone.wav"], status=1)[1]


def test_one_name_twice_and_one_file_twice(separate):
    write_wav(Path("album/song.wav"), MIXTURE, RATE)
    Path("album/loop").symlink_to(".")
    stems, _ = separate(inputs=["song.wav", "album"])
    assert len(stems) == 4
    assert Path("out/song/low.wav").read_bytes() == Path("out/song (2)/low.wav").read_bytes()


@pytest.mark.parametrize("inputs", [["album/loop.wav", "album/song.wav"], ["album"]])
def test_a_link_to_itself_is_named_and_the_rest_are_separated(separate, inputs):
    write_wav(Path("album/song.wav"), MIXTURE, RATE)
    Path("album/loop.wav").symlink_to("loop.wav")
    stems, said = separate(inputs=inputs, status=1)
    assert len(stems) == 2
    assert "album/loop.wav: is a link that leads nowhere" in said


def test_a_folder_of_video_surround_and_stem_files(separate):
    Path("in").mkdir()
    true = tones(1, 48000, 6)
    encode(Path("in/film.MKV"), true, 48000, "flac", "video")
    Path("in/falcon.stem.mp4").symlink_to(FALCON)
    Path("in/cover.jpg").write_text("no audio")
    stems, _ = separate(inputs=["in"])
    assert agreement(true, stems["film/low.wav"] + stems["film/high.wav"]) > 70
    assert agreement(read_audio(FALCON)[0], stems["falcon/low.wav"] + stems["falcon/high.wav"]) > 99


def test_a_file_that_fails_midway_leaves_no_stem_and_stops_no_other(separate, monkeypatch):
    monkeypatch.setattr(chunking, "CHUNK_SECONDS", 6)
    write_wav(Path("bad.wav"), np.append(0.1 * noise(40 * RATE), np.nan)[:, None], RATE)
    stems, said = separate(inputs=["bad.wav", "song.wav"], status=1)
    assert "bad.wav: holds NaN" in said
    assert list(stems) == ["song/high.wav", "song/low.wav"]
    assert not Path("out/bad").exists()


def test_a_truncated_file_is_separated_as_far_as_it_goes_with_a_note(separate):
    soundfile.write("cut.flac", audio := 0.1 * noise(4 * RATE, 1), RATE)
    Path("cut.flac").write_bytes(Path("cut.flac").read_bytes()[:-9000])
    stems, said = separate(inputs=["cut.flac"])
    assert "note: cut.flac: is truncated" in said
    total = sum(stems.values())
    assert 2 * RATE < len(total) < 4 * RATE
    assert agreement(audio[: len(total)], total) > 60


def test_two_stems_a_template_and_an_excerpt(separate):
    flags = ["--two-stems", "low", "--name-template", "{source}/{track}", "--start", 0.5]
    stems, _ = separate(*flags, "--duration", 0.25)
    assert list(stems) == ["low/song.wav", "no_low/song.wav"]
    np.testing.assert_allclose(sum(stems.values()), MIXTURE[4000:6000], atol=1e-6)
    assert agreement(band_stems(0)["low"][4000:6000], stems["low/song.wav"]) > 10
    assert "ends at 2.00 s" in separate("--start", 2, status=1)[1]


def test_stems_that_differ_are_replaced_only_when_asked(separate):
    first, _ = separate()
    separate()  # the same command again is no conflict
    kept, said = separate(audio=-MIXTURE, status=1)
    assert "--overwrite" in said
    np.testing.assert_equal(kept, first)
    replaced, _ = separate("--overwrite", audio=-MIXTURE)
    np.testing.assert_allclose(replaced["song/low.wav"], -first["song/low.wav"], atol=1e-6)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--format", "flack"], "Did you mean 'flac'?"),
        (["--format", "flac", "--bit-depth", 32], "flac has 24 or 16"),
        (["--two-stems", "lo"], "Did you mean 'low'?"),
        (["--name-template", "../{source}"], "leave the output folder"),
        (["--name-template", "/tmp/{source}"], "leave the output folder"),
        (["--name-template", "{track}"], "needs {source}"),
        (["--name-template", "{source.__class__}"], "is unknown"),
        (["--duration", 0], "--duration"),
        (["--start", "nan"], "--start"),
    ],
)
def test_wrong_flags_are_refused_before_the_work(separate, flags, cause):
    stems, said = separate(*flags, status=2)
    assert cause in said
    assert not stems


def test_a_format_that_cannot_hold_the_input_is_refused(separate):
    assert "cannot hold 2 channels at 96000" in separate("--format", "mp3", rate=96000, status=1)[1]


def test_standard_input_is_separated_and_its_notes_are_shown(separate, monkeypatch):
    soundfile.write("a.ogg", MIXTURE, RATE)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(2 * Path("a.ogg").read_bytes())))
    stems, said = separate(inputs=["-"])
    assert len(stems["stdin/low.wav"]) == 2 * len(MIXTURE)
    assert "note: -: holds 2 streams" in said
