import pytest

from helpers import band_stems, write_dataset, write_track
from stemloom import StemloomError
from stemloom.datasets.discovery import find_tracks
from stemloom.evaluation.estimate_files import find_estimates
from stemloom.evaluation.estimates import by_name
from stemloom.evaluation.folders import evaluate_folders
from stemloom.evaluation.stem_roles import roles

TRACKS = ["Song", "Song_2", "Song - Vocals Only", "Drums & Bass (Live)", "1", "2", "Ночь"]
SOURCES = ["bass", "drums", "other", "vocals"]


def find(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    notes = []
    found = find_estimates(folder, TRACKS, SOURCES, notes.append)
    paths = {(t, s): part.path for t, stems in found.items() for s, part in stems.items()}
    return {key: str(path.relative_to(folder)) for key, path in paths.items()}, " ".join(notes)


@pytest.mark.parametrize(
    "pattern",
    [
        "{t}_({S})_UVR-MDX-NET-Inst_HQ_3.flac",
        "1_{t}_({S}).wav",
        "2_{t}_Kim_Vocal_2_({S}).wav",
        "{t}_{s}.wav",
        "{t} - {S}.wav",
        "{s}_{t}.wav",
        "{t}/{t}_{s}.wav",
        "{t}/mixture_({S})_model.wav",
        "{s}/{t}.wav",
        "model/test/{t}/{s}.wav",
        "20240101-ab12-{t}_demucs4_ht_{s}_[mvsep.com].mp3",
    ],
)
def test_names_are_resolved_by_the_references(tmp_path, pattern):
    stems = ["vocals", "drums", "no_vocals", "instrumental"]
    names = {(t, s): pattern.format(t=t, s=s, S=s.title()) for t in TRACKS for s in stems}
    assert find(tmp_path, names.values())[0] == names


def test_a_longer_name_is_another_track_and_what_is_left_is_named(tmp_path):
    left = ["Song/mixture.wav", "Song/backing_vocals.wav", "train/Song/vocals.wav"]
    others = ["Song 3_vocals.wav", "Song Remix/vocals.wav", "1_My Song_(Vocals).wav"]
    found, notes = find(tmp_path, ["Song/vocals.wav", *left, *others])
    assert {track for track, _ in found} == {"Song", "Song 3", "Song Remix", "My Song"}
    assert found["Song", "vocals"] == "Song/vocals.wav"
    assert all(name in notes for name in left)


def test_two_models_in_one_folder_are_refused(tmp_path):
    with pytest.raises(StemloomError, match="two estimates of vocals for 'Song'"):
        find(tmp_path, ["Song_(Vocals)_a.wav", "Song_(Vocals)_b.wav"])


@pytest.mark.parametrize("rest", ["instrumental", "instrum", "karaoke", "no_vocals", "other"])
def test_the_rest_goes_by_many_names(rest):
    given = ["vocals", rest]
    assert roles(given, SOURCES, True) == {"vocals": ["vocals"], "accompaniment": [rest]}
    assert roles(given, ["band", "vocals"], True) == {"vocals": ["vocals"], "band": [rest]}


@pytest.mark.parametrize(
    "pattern", ["{}.wav", "{}_enhanced.wav", "{}/speech.wav", "{}_speech.wav", "speech/{}.wav"]
)
def test_an_estimate_may_have_the_name_of_its_references_file(tmp_path, pattern):
    names = ["p232_001", "p232_002"]
    for name in names:
        for path in (f"true/clean/{name}.wav", f"true/noisy/{name}.wav", pattern.format(name)):
            path = tmp_path / (path if path.startswith("true") else f"out/{path}")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()
    tracks = by_name(find_tracks(tmp_path / "true"))
    found = find_estimates(tmp_path / "out", tracks, ["noise", "speech"], print)
    assert {track: stems["speech"].path for track, stems in found.items()} == {
        f"p232 - {name}": tmp_path / "out" / pattern.format(name) for name in names
    }


def test_an_enhancers_output_is_scored_as_the_speech(tmp_path):
    speech, noise = band_stems(0).values()
    for folder, share in [("true/clean", 0), ("true/noisy", 1), ("out", 0.1)]:
        write_track(tmp_path / folder, {"p232_001": speech + share * noise})
    summary = evaluate_folders(tmp_path / "true", tmp_path / "out", None, "builtin", print, print)
    assert summary["sdr"] == pytest.approx({"speech": 20, "noise": 20}, abs=1)


def test_the_nearest_name_is_shown_where_none_fits(tmp_path):
    write_dataset(tmp_path / "true")
    write_track(tmp_path / "out" / "Artist 4 - Sng", band_stems(4))
    with pytest.raises(StemloomError, match="the nearest is 'Artist 4 - Song'"):
        evaluate_folders(tmp_path / "true", tmp_path / "out", None, "builtin", print, print)
