"""Short excerpts of a run's test tracks. Each is a folder: <system>/<source>.mp3, and mixture.mp3.

`examples/<track>` is where most sources sound, in one of the first tracks.
`passages/<source>/<track>` is where the model does worst, in one of that source's worst tracks.
"""

import shutil
import threading
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.lib.stride_tricks import sliding_window_view

from stemloom.audio.resample import resample
from stemloom.audio.signals import Audio, blocks
from stemloom.audio.stem_files import MP3_RATES
from stemloom.support.files import read_json, write_json

EXAMPLES = "examples"
PASSAGES = "passages"
REFERENCE = "reference"
TRACKS = 2
SECONDS = 10
_PASSAGE_SECONDS = 5
_PASSAGES = 6  # about so many are kept, shared among the sources
_AUDIBLE = 10 ** (-10 / 10)  # of the energy of the source's loudest passage
_RECORD = "passage.json"


class Excerpt:
    """All of its clips have one range and one gain, so they compare by ear."""

    def __init__(
        self, folder: Path, span: slice, mixture: Audio, references: Mapping[str, Audio], rate: int
    ) -> None:
        self.folder = folder
        self.span = span
        self.rate = rate
        self.sources = list(references)
        peak = max(np.abs(x[span]).max() for x in (mixture, *references.values()))
        self.gain = 0.8 / float(peak or 1)
        self._write(folder / "mixture.mp3", mixture)
        self.add(REFERENCE, references)

    def add(self, system: str, stems: Mapping[str, Audio]) -> None:
        for source in self.sources:
            self._write(self.folder / system / f"{source}.mp3", stems[source])

    def _write(self, path: Path, audio: Audio) -> None:
        """Of more than two channels, the first two."""
        rate = min((r for r in MP3_RATES if r >= self.rate), default=MP3_RATES[-1])
        excerpt = resample(self.gain * audio[self.span][:, :2], self.rate, rate)
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, excerpt.clip(-1, 1), rate, compression_level=0.3)


class Passages:
    """Writes a passage only of a track that is among a source's worst so far."""

    def __init__(self, folder: Path, targets: list[str], rate: int) -> None:
        self.folder = folder / PASSAGES
        self.rate = rate
        self.each = max(1, _PASSAGES // len(targets))
        self.worst = defaultdict[str, list[tuple[float, str]]](list)
        self.lock = threading.Lock()

    def offer(
        self,
        track: str,
        source: str,
        sdr: float,
        mixture: Audio,
        reference: Audio,
        estimates: Mapping[str, Audio],
    ) -> None:
        """`estimates` go by system, and the first is the model's, which has `sdr` on the track."""
        with self.lock:
            self.worst[source] = sorted([*self.worst[source], (sdr, track)])[: self.each]
            if (sdr, track) not in self.worst[source]:
                return
        span, own = worst_passage(reference, next(iter(estimates.values())), self.rate)
        folder = self.folder / source / track
        excerpt = Excerpt(folder, span, mixture, {source: reference}, self.rate)
        for system, estimate in estimates.items():
            excerpt.add(system, {source: estimate})
        place = {"source": source, "track": track, "start": span.start // self.rate}
        write_json(folder / _RECORD, place | {"sdr": own, "track_sdr": sdr})

    def settle(self) -> list[dict[str, Any]]:
        """Of all that the folder holds, keep each source's worst. Return them, worst first."""
        found = {path.parent: read_json(path) for path in self.folder.glob(f"*/*/{_RECORD}")}
        kept = list[dict[str, Any]]()
        for folder in sorted(found, key=lambda x: (found[x]["track_sdr"], x.name, x)):
            if sum(other["source"] == found[folder]["source"] for other in kept) < self.each:
                kept.append(found[folder])
                (folder / _RECORD).unlink()
            else:
                shutil.rmtree(folder)
        return kept


def worst_passage(reference: Audio, estimate: Audio, rate: int) -> tuple[slice, float]:
    """And its SDR. Those in which the source hardly sounds do not count, as all score low."""
    pairs = zip(blocks(reference, rate), blocks(estimate, rate), strict=True)
    seconds = [[np.square(x, dtype=float).sum() for x in (true, true - own)] for true, own in pairs]
    width = min(_PASSAGE_SECONDS, len(seconds))
    signal, error = sliding_window_view(np.transpose(seconds), width, 1).sum(2) + 1e-20
    sdr = np.where(signal >= _AUDIBLE * signal.max(), 10 * np.log10(signal / error), np.inf)
    first = int(sdr.argmin())
    return slice(first * rate, min((first + width) * rate, len(reference))), float(sdr[first])
