"""The public face of a trained model. It joins the registry to the separation layer."""

import logging
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from stemloom.audio.stem_files import Format
from stemloom.models.devices import pick_device
from stemloom.separation.bundle import read_bundle
from stemloom.separation.catalogue import MODEL_TAG
from stemloom.separation.files import Options, separate_into
from stemloom.separation.stream import Stream
from stemloom.separation.system import System, load_system
from stemloom.serving.pinning import locate_model, version_of
from stemloom.support.errors import StemloomError
from stemloom.support.limits import MAX_CHANNELS, MAX_RATE, check_length


class Separator:
    """Splits audio into named stems. Get one from `Separator.load`.

    `rate` is that of the model's data. `version` is `models:/NAME/VERSION` for a registered model,
    and otherwise the bundle's folder with the start of its hash.
    """

    def __init__(
        self, sources: list[str], system: System, rate: int = 0, version: str = ""
    ) -> None:
        self.sources = sources
        self.rate = rate
        self.version = version
        self._system = system

    @classmethod
    def load(cls, path_or_uri: str | os.PathLike[str], device: str = "auto") -> "Separator":
        """Load a bundle folder, `models:/NAME@ALIAS` or `models:/NAME/VERSION`."""
        target = pick_device(device)
        folder, uri = locate_model(path_or_uri)
        manifest = read_bundle(folder)
        system = load_system(folder, manifest, target)
        return cls(manifest.sources, system, manifest.rate, version_of(folder, uri))

    def separate(self, audio: np.ndarray, rate: int) -> dict[str, np.ndarray]:
        """Float audio (samples, channels) or (samples,) -> float32 stems of the same shape.

        Any rate and channel count will do. The stems add up to `audio`, unless the model's
        filter is `raw`.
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

    def separate_file(
        self,
        path: str | os.PathLike[str],
        output: str | os.PathLike[str],
        *,
        only: str | Iterable[str] = (),
        format: str = "wav",
        bit_depth: int | None = None,
        bit_rate: int | None = None,
        overwrite: bool = False,
    ) -> dict[str, Path]:
        """Write `output`/<stem>.<format> as `stemloom separate` does. Return them by stem."""
        form = Format(format.lower(), bit_depth, bit_rate)
        names = (only,) if isinstance(only, str) else tuple(only)
        options = Options(form, overwrite=overwrite, only=names, tags={MODEL_TAG: self.version})
        folder = Path(output).expanduser()
        song = Path(path).expanduser()
        files = {stem: folder / f"{stem}.{form.name}" for stem in options.stems(self.sources)}
        if song.resolve() in map(Path.resolve, files.values()):
            raise StemloomError(f"{song}: a stem would replace it. Name another folder.")
        warn = logging.getLogger("stemloom").warning
        gain = separate_into(self, song, list(files.values()), options, note=warn)
        if gain < 1:
            warn(f"{song}: all its stems have a gain of {gain:.6f}, so none clips.")
        return files

    def stream(self, rate: int, channels: int = 1) -> Stream:
        """Separate audio as it comes, in blocks of any size. Each stream has its own state."""
        _check_rate(rate)
        if not 1 <= channels <= MAX_CHANNELS or channels != int(channels):
            raise StemloomError(f"channels must be from 1 to {MAX_CHANNELS}, not {channels}.")
        return Stream(self.sources, self._system, int(rate), int(channels))

    def pieces(self, blocks: Iterable[np.ndarray], rate: int) -> Iterator[np.ndarray]:
        """What files are separated through. Not public: the blocks are taken unchecked."""
        return self._system.pieces(blocks, rate)


def bundle_folder(path_or_uri: str | os.PathLike[str]) -> Path:
    return locate_model(path_or_uri)[0]


def _check(audio: np.ndarray, rate: int) -> None:
    if audio.ndim not in (1, 2) or (audio.ndim == 2 and audio.shape[1] > MAX_CHANNELS):
        raise StemloomError(
            f"audio must be (samples, channels) with at most {MAX_CHANNELS} channels, not "
            f"{audio.shape}. Transpose it if the channels come first."
        )
    if not np.issubdtype(audio.dtype, np.floating):
        raise StemloomError(f"audio must be float, not {audio.dtype}. Scale it to [-1, 1].")
    if not np.isfinite(audio).all():
        raise StemloomError("audio holds NaN or infinite samples. Remove them first.")
    _check_rate(rate)
    check_length("audio", len(audio), int(rate), 1, None)


def _check_rate(rate: int) -> None:
    if not 1 <= rate <= MAX_RATE or rate != int(rate):
        raise StemloomError(f"rate must be a whole number of hertz up to {MAX_RATE}, not {rate}.")
