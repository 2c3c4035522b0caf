"""Write the stems of one input, all of them whole or none."""

import filecmp
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stemloom.audio.decode import open_audio
from stemloom.audio.encode import flac_writer, mp3_writer, wav_writer
from stemloom.audio.tags import Labels
from stemloom.support.errors import StemloomError, UsageError, nearest
from stemloom.support.files import partial_path, remove_abandoned

_DEPTHS = {"wav": (32, 24, 16), "flac": (24, 16), "mp3": ()}  # the first is the default
_FLAC_BLOCK_LIMIT = 2**24 - 1024
MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)


@dataclass(frozen=True)
class Format:
    name: str = "wav"
    depth: int | None = None  # 32 is float

    def __post_init__(self) -> None:
        if self.name not in _DEPTHS:
            raise UsageError(f"--format: '{self.name}' is not valid. {nearest(self.name, _DEPTHS)}")
        if self.depth is not None and self.depth not in _DEPTHS[self.name]:
            offered = " or ".join(map(str, _DEPTHS[self.name])) or "none"
            raise UsageError(f"--bit-depth: {self.depth} is not valid. {self.name} has {offered}.")

    @property
    def bits(self) -> int:
        return self.depth or next(iter(_DEPTHS[self.name]), 16)

    def check(self, origin: Path, rate: int, channels: int) -> None:
        """Stems keep the input's rate and channels, and some formats cannot."""
        no_mp3 = self.name == "mp3" and (channels > 2 or rate not in MP3_RATES)
        if no_mp3 or (self.name == "flac" and (channels > 8 or rate > 655_350)):
            raise StemloomError(
                f"{origin}: {self.name} cannot hold {channels} channels at {rate} Hz. "
                "Use --format wav."
            )

    def fit(self, labels: Labels, channels: int) -> Labels:
        """Without what this format cannot hold, which then counts as lost."""
        if self.name == "mp3" and labels.unusual_speakers(channels):
            labels = replace(labels, speakers=None, lost=(*labels.lost, "channel layout"))
        if self.name == "flac" and labels.cover and len(labels.cover.content) > _FLAC_BLOCK_LIMIT:
            labels = replace(labels, cover=None, lost=(*labels.lost, "cover picture"))
        if self.name == "flac" and len(repr(labels.tags).encode()) > _FLAC_BLOCK_LIMIT:
            labels = replace(labels, tags={}, lost=(*labels.lost, "tags"))
        return labels


def write_stems(
    pieces: Iterable[np.ndarray],
    targets: list[Path],
    rate: int,
    channels: int,
    form: Format,
    overwrite: bool,
    labels: Labels | None = None,
) -> float:
    """Pieces are (stems, samples, channels). Returns the one gain that kept all from clipping."""
    with ExitStack() as cleanup:

        def scratch(target: Path) -> Path:
            path = partial_path(target)
            cleanup.callback(path.unlink, missing_ok=True)
            return path

        for folder in {target.parent for target in targets}:
            _make_folder(folder, cleanup)
            remove_abandoned(folder)
        files = [scratch(target) for target in targets]
        peak = 0.0
        with ExitStack() as stack:
            writers = [stack.enter_context(wav_writer(f, rate, channels, labels)) for f in files]
            for piece in pieces:
                for write, stem in zip(writers, piece, strict=True):
                    write(stem)
                    if form.bits < 32:
                        peak = max(peak, float(np.abs(stem).max()))
        gain = 1.0
        if form.bits < 32:
            gain = min(1.0, (1 - 2.0 ** (1 - form.bits)) / (peak or 1.0))
            floats = files
            files = [scratch(target) for target in targets]
            for source, target in zip(floats, files, strict=True):
                _convert(source, target, form, gain, labels or Labels())
                source.unlink()
        _publish(dict(zip(targets, files, strict=True)), overwrite)
        return gain


def _make_folder(folder: Path, cleanup: ExitStack) -> None:
    """A folder that is made here and stays empty is removed again."""
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        cleanup.callback(lambda: None if any(folder.iterdir()) else folder.rmdir())


def _convert(source: Path, target: Path, form: Format, gain: float, labels: Labels) -> None:
    writer = {"wav": wav_writer, "flac": flac_writer, "mp3": mp3_writer}[form.name]
    with (
        open_audio(source) as reader,
        writer(target, reader.rate, reader.channels, labels, form.bits) as write,
    ):
        for block in reader.blocks:
            if form.name == "mp3":
                write(block * gain)
            else:
                steps = np.rint(block * np.float64(gain * 2 ** (form.bits - 1)))
                write(steps.astype(np.int32) << (32 - form.bits))


def _publish(files: dict[Path, Path], overwrite: bool) -> None:
    """`files` maps each target to its new content. A target that already has it is left alone."""
    present = [target for target in files if target.exists() and not overwrite]
    for target in present:
        if not filecmp.cmp(files[target], target, shallow=False):
            raise StemloomError(f"{target}: exists and differs. Add --overwrite to replace it.")
    for target in files.keys() - present:
        files[target].replace(target)
