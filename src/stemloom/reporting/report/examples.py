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

import av
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stemloom.audio.resample import resample
from stemloom.audio.signals import Audio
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
_QUALITY_STEP = 118  # FF_QP2LAMBDA in FFmpeg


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
        _write_mp3(path, excerpt.clip(-1, 1), rate)


def _write_mp3(path: Path, audio: np.ndarray, rate: int) -> None:
    """LAME's -V 3 at medium effort. libsndfile cannot choose that, and takes thrice as long."""
    layout = "mono" if audio.shape[1] == 1 else "stereo"
    options = {
        "compression_level": "5",
        "flags": "+qscale",
        "global_quality": str(3 * _QUALITY_STEP),
    }
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(audio.T, np.float32), "fltp", layout)
    frame.rate = rate
    with path.open("wb") as file, av.open(file, "w", "mp3") as container:
        stream = container.add_stream("libmp3lame", rate, options, layout=layout)
        container.mux([*stream.encode(frame), *stream.encode(None)])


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
        energies: np.ndarray,
        mixture: Audio,
        reference: Audio,
        estimates: Mapping[str, Audio],
    ) -> None:
        """`estimates` go by system, and the first is the model's, which has `sdr` on the track.

        `energies` are (2, seconds): those of the reference and of the model's error.
        """
        with self.lock:
            self.worst[source] = sorted([*self.worst[source], (sdr, track)])[: self.each]
            if (sdr, track) not in self.worst[source]:
                return
        span, own = worst_passage(energies, self.rate)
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


def worst_passage(energies: np.ndarray, rate: int) -> tuple[slice, float]:
    """And its SDR. Those in which the source hardly sounds do not count, as all score low."""
    width = min(_PASSAGE_SECONDS, energies.shape[1])
    signal, error = sliding_window_view(energies, width, 1).sum(2) + 1e-20
    sdr = np.where(signal >= _AUDIBLE * signal.max(), 10 * np.log10(signal / error), np.inf)
    first = int(sdr.argmin())
    return slice(first * rate, (first + width) * rate), float(sdr[first])
