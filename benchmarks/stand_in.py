"""A dataset of MUSDB18-HQ's shape, looped and remixed from a few minutes of real stems.

It costs what the real one costs to process. Scores on it mean nothing.
"""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
import soundfile

from stemloom.audio.signals import BLOCK, sounds, stretches
from stemloom.datasets.decoding import load_track
from stemloom.datasets.discovery import find_tracks
from stemloom.support.parallel import side_by_side

RATE = 44100
SONGS = {"train": 86, "valid": 14, "test": 50}


def write_stand_in(real: Path, folder: Path, songs: dict[str, int], seconds: float) -> None:
    donors = _donors(real)

    def write(numbered: tuple[int, str]) -> None:
        seed, split = numbered
        rng, track = np.random.default_rng(seed), folder / split / f"Artist {seed:03d} - Song"
        track.mkdir(parents=True)
        loops = {name: _loop(clips, rng, 32767 // len(donors)) for name, clips in donors.items()}
        with ExitStack() as stack:
            files = [
                stack.enter_context(soundfile.SoundFile(track / f"{name}.wav", "w", RATE, 2))
                for name in [*loops, "mixture"]
            ]
            for part in stretches(round(seconds * RATE)):
                stems = [loop[part.start % (len(loop) - BLOCK) :] for loop in loops.values()]
                stems = [stem[: part.stop - part.start] for stem in stems]
                for file, block in zip(files, [*stems, sum(stems[1:], stems[0])], strict=True):
                    file.write(block)

    list(side_by_side(write, enumerate(s for s, count in songs.items() for _ in range(count))))


def _donors(real: Path) -> dict[str, list[np.ndarray]]:
    """For each source, every stem of it that sounds."""
    tracks = find_tracks(real)
    donors: dict[str, list[np.ndarray]] = {name: [] for name in tracks[0].sources}
    for track in tracks:
        signals, _ = load_track(track, lambda note: None, RATE, 2)
        for name, clips in donors.items():
            if sounds(signals[name]) and (clip := np.asarray(signals[name])).std() > 1e-3:
                clips.append(np.float32(0.05 / clip.std()) * clip)
    return donors


def _loop(clips: list[np.ndarray], rng: np.random.Generator, peak: int) -> np.ndarray:
    """Two clips, one to each side, as a stem with equal channels would be cheaper to score.

    It ends with its first block again, so that any block of the endless loop is one slice.
    """
    loop = np.zeros((rng.integers(15 * RATE, 30 * RATE), 2), np.float32)
    for pan in ([1.0, 0.4], [0.3, 0.8]):
        clip = clips[rng.integers(len(clips))]
        places = (rng.integers(len(clip)) + np.arange(len(loop))) % len(clip)
        loop += clip.take(places, axis=0) * np.float32(pan)
    loop = np.rint(loop * (peak / max(np.abs(loop).max(), 1e-3))).astype(np.int16)
    return np.concatenate([loop, loop[:BLOCK]])
