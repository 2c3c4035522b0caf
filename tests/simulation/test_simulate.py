import numpy as np
import pytest
import soundfile

from helpers import RATE, noise, prepared, spectrum_of, stemloom, write_track
from stemloom import StemloomError
from stemloom.datasets.decoding import load_track
from stemloom.datasets.discovery import find_tracks
from stemloom.filters.delays import estimate_delays
from stemloom.simulation.noisy_speech import simulate
from stemloom.simulation.speakers import simulate_speakers
from stemloom.training.excerpts import AugmentSettings, Excerpts


@pytest.fixture
def folders(tmp_path):
    speech = {f"{speaker}-{n}": 0.1 * noise(RATE // 2, seed=n) for speaker in "abc" for n in (0, 1)}
    write_track(tmp_path / "speech", speech)
    # The pitch rises, so an excerpt tells where it was cut.
    time = np.arange(10 * RATE) / RATE
    write_track(tmp_path / "noise", {"sweep": 0.5 * np.sin(np.pi * 300 * time**2)})
    return tmp_path / "speech", tmp_path / "noise", tmp_path / "out"


def test_ratios_hold_and_splits_share_no_speaker_or_noise(folders, tmp_path):
    flags = ["--channels", 1, "--ratio", -5, "--ratio", 5, "--rate", RATE, "-o", "out"]
    stemloom("data", "simulate", "--speech", "speech", "--noise", "noise", *flags, cwd=tmp_path)
    tracks, speakers = [track for track in find_tracks(folders[2]) if not track.pooled], {}
    assert len(tracks) == 12
    for track in tracks:
        signals = {name: signal[:] for name, signal in load_track(track, print)[0].items()}
        ratio = 10 * np.log10(np.sum(signals["speech"] ** 2) / np.sum(signals["noise"] ** 2))
        assert ratio == pytest.approx(float(track.name.split()[-2]), abs=0.01)
        assert np.abs(signals["mixture"]).max() < 1
        assert speakers.setdefault(track.name[0], track.split) == track.split
        seconds = np.abs(np.fft.rfft(signals["noise"][:, 0])).argmax() * 2 / 300
        assert track.split == ("train" if seconds < 6 else "valid" if seconds < 8 else "test")


def test_a_room_delays_the_talker_by_no_more_than_the_array_is_wide(folders):
    simulate(*folders, 6, [0], RATE, 0, print)
    speech, rate = soundfile.read(find_tracks(folders[2])[0].files["speech"])
    delays = estimate_delays(spectrum_of(speech, 256), 16)
    assert speech.shape == (RATE // 2, 6)
    assert 0 < np.abs(delays).max() <= np.hypot(0.2, 0.19) / 343 * rate


def test_the_seed_decides_and_nothing_is_overwritten(folders, tmp_path):
    def audio(name, seed):
        simulate(*folders[:2], tmp_path / name, 1, [0], RATE, seed, print)
        return [path.read_bytes() for path in sorted((tmp_path / name).rglob("*.flac"))]

    assert audio("a", 0) == audio("b", 0) != audio("c", 1)
    with pytest.raises(StemloomError, match="not empty"):
        audio("a", 0)


def test_training_draws_from_all_of_its_noise_and_from_no_other(folders, tmp_path):
    simulate(*folders, 1, [0], RATE, 0, print)
    data = prepared(folders[2], tmp_path / "prepared")
    examples = Excerpts(data, "train", RATE, 800, AugmentSettings(), 0).batch(range(300))
    noises, speech = examples[:, 0, 0], examples[:, 1, 0]
    seconds = np.abs(np.fft.rfft(noises)).argmax(1) * 10 / 300
    assert set(seconds.astype(int)) == set(range(6))  # its two tracks hold one second of them
    assert speech.any(1).all()


def test_layers_add_a_second_noise_and_never_a_second_voice(folders, tmp_path):
    simulate(*folders, 1, [0], RATE, 0, print)
    data = prepared(folders[2], tmp_path / "prepared")

    def powers(layered):
        augment = AugmentSettings(random_gain=False, layered=layered)
        examples = Excerpts(data, "train", RATE, 800, augment, 0).batch(range(200))
        return np.square(examples).mean((0, 2, 3))

    assert powers(1) / powers(0) == pytest.approx([2, 1], rel=0.15)


@pytest.mark.parametrize("noisy", [False, True])
def test_speakers_are_different_people_of_one_split(folders, tmp_path, noisy):
    voices = {f"{p}-{n}": 0.1 * noise(2000 + 100 * n, seed=p) for p in range(14) for n in (0, 1)}
    write_track(tmp_path / "people", voices)
    given = tmp_path / "people", folders[1] if noisy else None, folders[2]
    simulate_speakers(*given, 2, [10], RATE, 0, print)
    splits = {}
    for track in (track for track in find_tracks(folders[2]) if not track.pooled):
        first, second = (name.split("-")[0] for name in track.name.split(" - ")[1].split(" and "))
        assert first != second
        assert {splits.setdefault(person, track.split) for person in (first, second)} == {
            track.split
        }
        levels = {name: np.std(x[:]) for name, x in load_track(track, print)[0].items()}
        assert abs(20 * np.log10(levels["speaker1"] / levels["speaker2"])) <= 5.01
        assert track.sources == ["noise"] * noisy + ["speaker1", "speaker2"]
        if noisy:
            assert levels["speaker1"] / levels["noise"] == pytest.approx(10**0.5, rel=0.01)
    assert set(splits.values()) == {"train", "valid", "test"}


def test_too_few_speakers_are_named(folders):
    with pytest.raises(StemloomError, match="has 1 of the 2 speakers"):
        simulate_speakers(folders[0], None, folders[2], 2, [0], RATE, 0, print)
