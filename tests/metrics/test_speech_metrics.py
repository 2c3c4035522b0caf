import json

import numpy as np
import pystoi
import pytest
import soundfile

from helpers import RATE, SHARED, needs_shared, noise
from stemloom import StemloomError
from stemloom.audio.resample import resample
from stemloom.evaluation.speech import SpeechScorer
from stemloom.metrics import intelligibility, recognition
from stemloom.metrics.intelligibility import stoi
from stemloom.metrics.quality import pesq
from stemloom.metrics.recognition import Recogniser, folder_mark, windows, word_errors


def syllables(seconds):
    return noise(seconds * RATE, 1) * np.sin(np.arange(seconds * RATE) / 700)[:, None] ** 2


def test_stoi_is_pystois_and_nearly_so_in_pieces(monkeypatch):
    clean = np.concatenate([syllables(8), 1e-4 * noise(4 * RATE, 1)])
    heard = clean + noise(len(clean), 1, seed=1)
    expected = pystoi.stoi(clean[:, 0], heard[:, 0], RATE)
    assert stoi(clean, heard, RATE) == pytest.approx(expected, abs=1e-5)
    monkeypatch.setattr(intelligibility, "_PIECE_SECONDS", 4)
    assert stoi(clean, heard, RATE) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize("clean", [noise(10, 1), noise(RATE // 4, 1), np.zeros((RATE, 1))])
def test_too_little_speech_has_no_stoi(clean):
    assert stoi(clean, clean, RATE) is None


def test_word_errors_count_all_three_kinds():
    assert word_errors("a b c d e", "x b d e f") == 3
    assert word_errors("a b", "") == word_errors("", "a b") == 2


def test_windows_cover_everything_and_end_in_pauses():
    clean = noise(70 * RATE, 1)
    for second in (22, 47):
        clean[second * RATE : (second + 1) * RATE] = 0
    parts = list(windows(clean, RATE))
    assert [part.stop // RATE for part in parts] == [22, 47, 70]
    assert np.array_equal(np.concatenate([clean[part] for part in parts]), clean)


def test_a_missing_extra_gives_the_command(monkeypatch):
    monkeypatch.setattr(recognition, "find_spec", lambda name: None)
    with pytest.raises(StemloomError, match=r"pip install '\.\[speech\]'"):
        Recogniser("openai/whisper-tiny")


def test_a_folders_mark_follows_its_files(tmp_path):
    before = folder_mark(str(tmp_path))
    (tmp_path / "model.safetensors").write_text("new")
    assert folder_mark(str(tmp_path)) != before
    assert folder_mark("openai/whisper-tiny") == folder_mark(None) == ""


@pytest.mark.slow
def test_a_folder_that_is_no_recogniser_or_needs_its_own_code_is_refused(tmp_path):
    pytest.importorskip("transformers")
    with pytest.raises(StemloomError, match="no such folder"):
        Recogniser(str(tmp_path / "absent"))
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    own = {"model_type": "own", "auto_map": {"AutoConfig": "own.Config"}}
    for config, cause in [(own, "custom code"), ({"model_type": "gpt2"}, "it is a gpt2")]:
        (tmp_path / "config.json").write_text(json.dumps(config))
        with pytest.raises(StemloomError, match=cause):
            Recogniser(str(tmp_path))
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
@needs_shared
def test_whisper_hears_speech_beyond_its_window_and_none_in_silence():
    pytest.importorskip("transformers")
    folder = SHARED / "speech"
    said = dict(line.split("\t") for line in (folder / "transcripts.tsv").read_text().splitlines())
    names = ["1688-142285-0000", "1998-15444-0000", "2609-156975-0005"]
    parts = [soundfile.read(folder / "test" / f"{name}.flac", dtype="float32")[0] for name in names]
    clean, text = np.concatenate(parts)[:, None], " ".join(said[name] for name in names)
    assert len(clean) > 32 * 16000
    scorer = SpeechScorer(
        "speech", clean, 0 * clean, 16000, text, Recogniser("openai/whisper-tiny")
    )
    record = scorer.score(None)
    assert record["errors"] == record["words"] > 60
    assert record["clean"]["errors"] < 0.25 * record["words"]
    assert set(record["transcript"].split()[-3:]) & set(record["clean"]["heard"].split()[-3:])


@needs_shared
def test_pesq_is_the_packages_at_any_rate_and_length():
    itu = pytest.importorskip("pesq", reason="needs the extra `pesq`")
    clean, rate = soundfile.read(SHARED / "speech/train/103-1240-0000.flac", always_2d=True)
    noisy = clean + 0.005 * noise(*clean.shape)
    expected = itu.pesq(rate, clean[:, 0], noisy[:, 0], "wb")
    assert pesq(clean, noisy, rate) == pytest.approx(expected)
    high = (resample(np.tile(x, (3, 1)), rate, 44100) for x in (clean, noisy))
    assert pesq(*high, 44100) == pytest.approx(expected, abs=0.05)
    assert pesq(clean, 0 * clean, rate) == 1
    assert pesq(0 * clean, noisy, rate) is pesq(clean[:99], noisy[:99], rate) is None
