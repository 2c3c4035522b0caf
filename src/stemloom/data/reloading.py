"""Get back the data that a manifest describes, and refuse anything else."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stemloom.data.layouts import MIXTURE, find_tracks
from stemloom.data.loading import load_track
from stemloom.data.manifest import DatasetManifest, dataset_version, hash_track
from stemloom.data.origins import locate
from stemloom.data.targets import pick_stems
from stemloom.errors import StemloomError

_FIX = "Name a copy of the original with --data."


def reload_split(
    origin: str, manifest: DatasetManifest, split: str
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each track's name, mixture (samples, channels) and stems (sources, samples, channels)."""
    found = find_tracks(_locate(origin))
    for entry in manifest.tracks:
        if entry.split != split:
            continue
        same = (t for t in found if t.name == entry.name and hash_track(t) == entry.content)
        if (track := next(same, None)) is None:
            raise StemloomError(f"{origin}: '{entry.name}' has changed or is gone. {_FIX}")
        signals, _ = load_track(track, lambda note: None, manifest.rate, manifest.channels)
        mixture = signals.pop(MIXTURE)
        yield entry.name, mixture, np.stack(pick_stems(signals, manifest.sources))


def copy_dataset(origin: str, version: str, target: Path) -> None:
    root = _locate(origin)
    tracks = find_tracks(root)
    if dataset_version(tracks, [hash_track(track) for track in tracks]) != version:
        raise StemloomError(f"{origin}: is no longer version {version[:12]}. {_FIX}")
    shutil.copytree(root, target)


def _locate(origin: str) -> Path:
    root = locate(origin)
    if not root.is_dir():
        raise StemloomError(f"{origin}: the model's data is not on this machine. {_FIX}")
    return root
