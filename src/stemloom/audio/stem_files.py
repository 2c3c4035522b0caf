"""Write the stems of one input, all of them whole or none."""

import filecmp
import shutil
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile

from stemloom.audio.decode import Reader, open_audio
from stemloom.audio.encode import wav_writer
from stemloom.audio.labels import Labels
from stemloom.audio.tagging import FLAC_BLOCK_LIMIT, copy_flac, id3_tag
from stemloom.support.errors import StemloomError, UsageError, nearest
from stemloom.support.files import partial_path, remove_abandoned

_DEPTHS = {"wav": (32, 24, 16), "flac": (24, 16), "mp3": ()}  # the first is the default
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
        if self.name == "flac" and labels.cover and len(labels.cover[1]) > FLAC_BLOCK_LIMIT:
            labels = replace(labels, cover=None, lost=(*labels.lost, "cover picture"))
        if self.name == "flac" and len(repr(labels.tags).encode()) > FLAC_BLOCK_LIMIT:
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
        files = list(map(scratch, targets))
        gain = 1.0
        peak = _write_floats(pieces, files, rate, channels, labels, measure=form.bits < 32)
        if form.bits < 32:
            gain = min(1.0, (1 - 2.0 ** (1 - form.bits)) / (peak or 1.0))
            pairs = zip(files, targets, strict=True)
            files = [
                _convert(file, scratch(target), form, gain, labels or Labels())
                for file, target in pairs
            ]
        _publish(dict(zip(targets, files, strict=True)), overwrite)
        return gain


def _make_folder(folder: Path, cleanup: ExitStack) -> None:
    """A folder that is made here and stays empty is removed again."""
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        cleanup.callback(lambda: None if any(folder.iterdir()) else folder.rmdir())


def _write_floats(
    pieces: Iterable[np.ndarray],
    files: list[Path],
    rate: int,
    channels: int,
    labels: Labels | None,
    measure: bool,
) -> float:
    peak = 0.0
    with ExitStack() as stack:
        writers = [stack.enter_context(wav_writer(f, rate, channels, labels)) for f in files]
        for piece in pieces:
            for write, stem in zip(writers, piece, strict=True):
                write(stem)
                peak = max(peak, float(np.abs(stem).max())) if measure else peak
    return peak


def _convert(source: Path, target: Path, form: Format, gain: float, labels: Labels) -> Path:
    """The source is used up."""
    with open_audio(source) as reader:
        if form.name == "wav":
            with wav_writer(target, reader.rate, reader.channels, labels, form.bits) as write:
                for block in reader.blocks:
                    write(_rounded(block, gain, form.bits))
        else:
            _compress(reader, target, form, gain)
    if form.name != "wav":
        target.replace(source)
        with source.open("rb") as plain, target.open("wb") as labelled:
            if form.name == "flac":
                copy_flac(plain, labelled, labels, reader.channels)
            else:
                labelled.write(id3_tag(labels))
                shutil.copyfileobj(plain, labelled)
    source.unlink()
    try:  # libsndfile does not report a failure to write the last block
        with open_audio(target) as written:
            if (written.samples or 0) < (reader.samples or 0):
                raise _unwritable(target)
            all(block is not None for block in written.blocks)
    except StemloomError as error:
        raise _unwritable(target) from error
    return target


def _compress(reader: Reader, target: Path, form: Format, gain: float) -> None:
    options: dict = {"format": form.name.upper(), "subtype": f"PCM_{form.bits}"}
    if form.name == "mp3":  # at the highest bit rate
        options |= {"subtype": "MPEG_LAYER_III", "bitrate_mode": "CONSTANT", "compression_level": 0}
    try:
        with soundfile.SoundFile(target, "w", reader.rate, reader.channels, **options) as file:
            for block in reader.blocks:
                file.write(block * gain if form.name == "mp3" else _rounded(block, gain, form.bits))
    except (soundfile.LibsndfileError, AssertionError) as error:  # it asserts on a short write
        raise _unwritable(target) from error


def _unwritable(target: Path) -> StemloomError:
    return StemloomError(
        f"{target.parent}: a stem could not be written. Check for space on the disk."
    )


def _rounded(block: np.ndarray, gain: float, bits: int) -> np.ndarray:
    """As the top bits of int32, which libsndfile stores unchanged. It would round floats down."""
    return np.rint(block * np.float64(gain * 2 ** (bits - 1))).astype(np.int32) << (32 - bits)


def _publish(files: dict[Path, Path], overwrite: bool) -> None:
    """`files` maps each target to its new content. A target that already has it is left alone."""
    present = [target for target in files if target.exists() and not overwrite]
    for target in present:
        if not filecmp.cmp(files[target], target, shallow=False):
            raise StemloomError(f"{target}: exists and differs. Add --overwrite to replace it.")
    for target in files.keys() - present:
        files[target].replace(target)
