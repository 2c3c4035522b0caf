"""The public face of a trained model. It joins the registry to the separation layer."""

import os
from pathlib import Path

import numpy as np

from stemloom.audio.decode import read_audio
from stemloom.audio.encode import write_wav
from stemloom.errors import StemloomError
from stemloom.models.devices import pick_device
from stemloom.separation.bundle import read_bundle
from stemloom.separation.system import System, load_system

_MAX_CHANNELS = 64


class Separator:
    """Splits audio into named stems. Get one from `Separator.load`."""

    def __init__(self, sources: list[str], system: System) -> None:
        self.sources = sources
        self._system = system

    @classmethod
    def load(cls, path_or_uri: str | os.PathLike[str], device: str = "auto") -> "Separator":
        """Load a bundle folder, `models:/NAME@ALIAS` or `models:/NAME/VERSION`."""
        target = pick_device(device)
        if str(path_or_uri).startswith("models:"):
            from stemloom.tracking.registry import fetch_bundle  # MLflow is slow to import

            folder = fetch_bundle(str(path_or_uri))
        else:
            folder = Path(path_or_uri).expanduser()
        manifest = read_bundle(folder)
        return cls(manifest.sources, load_system(folder, manifest, target))

    def separate(self, audio: np.ndarray, rate: int) -> dict[str, np.ndarray]:
        """Float audio (samples, channels) or (samples,) -> float32 stems of the same shape.

        Any rate and channel count will do. The stems add up to `audio`.
        """
        audio = np.asarray(audio)
        _check(audio, rate)
        if not audio.size:
            return {source: np.zeros(audio.shape, np.float32) for source in self.sources}
        mixture = audio.reshape(len(audio), -1).astype(np.float32, copy=False)
        stems = self._system.separate(mixture, int(rate))
        return {
            source: np.ascontiguousarray(stem).reshape(audio.shape)
            for source, stem in zip(self.sources, stems, strict=True)
        }


def separate_file(separator: Separator, path: Path, folder: Path) -> dict[str, Path]:
    """Write `folder`/<source>.wav for each source."""
    audio, rate = read_audio(path)
    files = {source: folder / f"{source}.wav" for source in separator.sources}
    for source, stem in separator.separate(audio, rate).items():
        write_wav(files[source], stem, rate)
    return files


def _check(audio: np.ndarray, rate: int) -> None:
    if audio.ndim not in (1, 2) or (audio.ndim == 2 and audio.shape[1] > _MAX_CHANNELS):
        raise StemloomError(
            f"audio must be (samples, channels) with at most {_MAX_CHANNELS} channels, not "
            f"{audio.shape}. Transpose it if the channels come first."
        )
    if not np.issubdtype(audio.dtype, np.floating):
        raise StemloomError(f"audio must be float, not {audio.dtype}. Scale it to [-1, 1].")
    if not np.isfinite(audio).all():
        raise StemloomError("audio holds NaN or infinite samples. Remove them first.")
    if rate < 1 or rate != int(rate):
        raise StemloomError(f"rate must be a whole number of samples per second, not {rate}.")
