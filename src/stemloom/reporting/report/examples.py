"""Short excerpts of a run's test tracks: <track>/<system>/<source>.mp3, beside mixture.mp3."""

from pathlib import Path

import numpy as np
import soundfile

from stemloom.audio.resample import resample
from stemloom.audio.signals import Audio, Sources
from stemloom.audio.stem_files import MP3_RATES
from stemloom.reporting.activity import liveliest

FOLDER = "examples"
REFERENCE = "reference"
TRACKS = 2
_SECONDS = 10


class ExampleWriter:
    """All of a track's excerpts have one range and one gain, so they compare by ear."""

    def __init__(
        self, folder: Path, sources: list[str], mixture: Audio, references: Sources, rate: int
    ) -> None:
        self.folder = folder
        self.sources = sources
        self.rate = rate
        self.excerpt = liveliest(references, rate, _SECONDS)[0]
        peak = max(np.abs(x[self.excerpt]).max() for x in (mixture, *references))
        self.gain = 0.8 / float(peak or 1)
        self._write(folder / "mixture.mp3", mixture)
        self.add(REFERENCE, references)

    def add(self, system: str, stems: Sources) -> None:
        for source, stem in zip(self.sources, stems, strict=True):
            self._write(self.folder / system / f"{source}.mp3", stem)

    def _write(self, path: Path, audio: Audio) -> None:
        """Of more than two channels, the first two."""
        rate = min((r for r in MP3_RATES if r >= self.rate), default=MP3_RATES[-1])
        excerpt = resample(self.gain * audio[self.excerpt][:, :2], self.rate, rate)
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, excerpt.clip(-1, 1), rate, compression_level=0.3)
