import pytest

from stemloom import StemloomError
from stemloom.evaluation.folders import evaluate_folders
from support import RATE, band_stems, write_track

SOURCES = ("bass", "drums", "vocals")


@pytest.fixture
def score(tmp_path):
    """Estimates at 0.9 of the truth have an SDR of exactly 20 dB."""
    stems = band_stems(0, channels=1, names=SOURCES)
    for name in ("A", "B"):
        write_track(tmp_path / "true" / "test" / name, stems)
    stems["accompaniment"] = stems["bass"] + stems["drums"]

    def run(names=SOURCES, track="B", samples=None, references="true"):
        estimates = {name: 0.9 * stems[name][:samples] for name in names}
        write_track(tmp_path / "estimates" / track, estimates, suffix=".flac")
        folders = tmp_path / references, tmp_path / "estimates", tmp_path / "scores"
        return evaluate_folders(*folders, "stemloom", print, lambda fraction: None)

    return run


def test_tracks_and_sources_are_paired_by_name(score, tmp_path, capsys):
    summary = score()
    assert summary["sdr"] == pytest.approx(dict.fromkeys(SOURCES, 20), abs=1e-3)
    assert summary["derived"]["sdr"]["accompaniment"] == pytest.approx(23, abs=0.3)
    assert (tmp_path / "scores" / "test" / "B.json").is_file()
    assert "1 reference tracks have no estimates" in capsys.readouterr().out


def test_two_stem_estimates_of_one_track(score):
    summary = score(["vocals", "accompaniment"], references="true/test/A")
    assert summary["sdr"] == pytest.approx({"vocals": 20}, abs=1e-3)
    assert summary["derived"]["sdr"] == pytest.approx({"accompaniment": 20}, abs=1e-3)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"names": ["bass", "vocals"]}, "no estimate of drums"),
        ({"track": "C"}, "'C' has no track"),
        ({"samples": RATE}, r"bass\.flac: lasts 1\.00 s"),
    ],
)
def test_faults_are_named(score, fault, message):
    with pytest.raises(StemloomError, match=message):
        score(**fault)
