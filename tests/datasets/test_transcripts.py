import json
import shutil

import pytest

from helpers import RATE, checked, noise, prepared, write_dataset, write_track
from stemloom.datasets.discovery import find_tracks
from stemloom.datasets.tracks import Track
from stemloom.datasets.transcripts import Transcripts, read_lists
from stemloom.simulation.noisy_speech import simulate
from stemloom.steps.version_data import version_data
from stemloom.store.prepared import read_transcripts


def read(root, content):
    tracks = [Track.of_files(f"s - {n}", "test", {"speech": root / f"u_{n}.wav"}) for n in "abc"]
    notes = []
    texts = Transcripts(notes.append).add({root / "transcripts.tsv": content}, tracks).of(tracks)
    return texts, " ".join(notes)


@pytest.mark.parametrize(
    "content",
    [
        b'id\ttext\ns - a\t"Well, one\ns - b\ttwo\n',
        b'S - A\t"Well, one\r\n\r\ntest/s - b\ttwo\t\r\n',
        'age\tSentence\tpath\n9\t"Well, one\tx/u_a.wav\n9\ttwo\tu_b\n'.encode("utf-16"),
    ],
)
def test_rows_find_their_tracks_and_a_quotation_mark_joins_no_lines(tmp_path, content):
    texts, notes = read(tmp_path, content)
    assert texts == {"s - a": '"Well, one', "s - b": "two"}
    assert notes.endswith("transcripts.tsv: has no transcript, and so no WER, for s - c.")


def test_whatever_is_left_out_is_named(tmp_path):
    texts, notes = read(tmp_path, b"u_a\tone\nu_a\tuno\nu_z\tnone\nu_b two\nu_c\tthree\tfour\n")
    assert texts == {}
    for part in ("'u_z' (line 3)", "left out: 4, 5.", "for s - b, s - c.", "left out, for s - a."):
        assert part in notes


def test_simulate_gives_each_ratio_its_utterances_words(tmp_path):
    speech, out, notes = tmp_path / "speech", tmp_path / "out", []
    for split, names in {"train": "ab", "test": "cd"}.items():
        write_track(speech / split, {f"{name}-1": 0.1 * noise(RATE // 4) for name in names})
    write_track(tmp_path / "noise", {"hiss": 0.1 * noise(RATE)})
    (speech / "transcripts.tsv").write_text("id\ttext\nc-1\tsee\ne-1\tgone\n")
    simulate(speech, tmp_path / "noise", out, 1, [-5, 5], RATE, 0, print, notes.append)
    assert "'e-1'" in notes[0] and notes[1].endswith("for d - d-1.")
    tracks = find_tracks(out)
    texts = Transcripts(print).add(read_lists(out.iterdir()), tracks).of(tracks)
    assert texts == {"c - c-1 at -5 dB": "see", "c - c-1 at 5 dB": "see"}


def test_a_changed_transcript_changes_the_version_and_what_is_prepared(tmp_path):
    root, versions = write_dataset(tmp_path / "data", names=("noise", "speech")), set()
    for text in ("one", "two", None):
        (root / "transcripts.tsv").write_text(f"Artist 4 - Song\t{text}\n")
        if text:
            (problem,) = (p for p in checked(root)[1] if p.kind == "transcripts")
            assert problem.text.endswith("for Artist 5 - Song.")
        else:
            (root / "transcripts.tsv").unlink()
        versions.add(json.loads(version_data(str(root)))["version"])
        folder = prepared(root, tmp_path / "dataset").folder
        assert read_transcripts(folder) == ({"Artist 4 - Song": text} if text else {})
    assert len(versions) == 3


def test_a_list_in_a_splits_folder_speaks_of_that_split_alone(tmp_path):
    root = write_dataset(tmp_path / "data", names=("noise", "speech"))
    shutil.move(root / "train" / "Artist 0 - Song", root / "train" / "Artist 4 - Song")
    for split in ("train", "test"):
        (root / split / "transcripts.tsv").write_text(f"Artist 4 - Song\t{split}\n")
    assert read_transcripts(prepared(root, tmp_path / "out").folder) == {"Artist 4 - Song": "test"}
