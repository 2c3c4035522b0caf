"""The prepared cache: every track decoded once, and read from the disk as it is needed.

A track is one raw float32 file per sample rate, of shape (sources + 1, channels, samples), with
the mixture last. The manifest is written last and marks the cache as whole.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from stemloom.audio.resample import resample
from stemloom.data.manifest import MANIFEST_NAME, DatasetManifest


def _track_file(folder: Path, index: int, rate: int) -> Path:
    return folder / f"{index:06d}-{rate}.f32"


def write_track(
    folder: Path, index: int, signals: list[np.ndarray], rate: int, rates: Iterable[int]
) -> None:
    """Store signals of shape (samples, channels), sampled at `rate`, at each of `rates`."""
    for new_rate in rates:
        with _track_file(folder, index, new_rate).open("wb") as file:
            for signal in signals:
                file.write(
                    np.ascontiguousarray(resample(signal, rate, new_rate).T, np.float32).data
                )


class PreparedDataset:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.manifest = DatasetManifest.read(folder / MANIFEST_NAME)

    def indices(self, split: str) -> list[int]:
        return [i for i, track in enumerate(self.manifest.tracks) if track.split == split]

    def samples(self, index: int, rate: int) -> int:
        return -(-self.manifest.tracks[index].samples * rate // self.manifest.rate)

    def signals(self, index: int, rate: int) -> np.ndarray:
        """(sources + 1, channels, samples). The map and its pages go with the array."""
        shape = (len(self.manifest.sources) + 1, self.manifest.channels, self.samples(index, rate))
        return np.memmap(_track_file(self.folder, index, rate), np.float32, "r", shape=shape)

    def read(
        self, index: int, rate: int, source: int, start: int, into: np.ndarray, first: int = 0
    ) -> None:
        """Fill (channels, samples) from `start` and channel `first`, as far as the stem goes.

        It beats a map.
        """
        samples, channels = self.samples(index, rate), self.manifest.channels
        with _track_file(self.folder, index, rate).open("rb", buffering=0) as file:
            for channel, row in enumerate(into, first):
                file.seek(4 * ((source * channels + channel) * samples + start))
                file.readinto(row[: samples - start].data)

    def track(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """The mixture (samples, channels) and the stems (sources, samples, channels)."""
        signals = np.asarray(self.signals(index, self.manifest.rate)).transpose(0, 2, 1)
        return signals[-1], signals[:-1]
