"""Write the stems of one input, all of them whole or none."""

import filecmp
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stemloom.audio.decode import open_audio, spool_audio
from stemloom.audio.encode import flac_writer, mp3_bit_rates, mp3_writer, wav_writer
from stemloom.audio.signals import blocks
from stemloom.audio.tags import Labels
from stemloom.support.errors import ConflictError, StemloomError, UsageError, nearest
from stemloom.support.events import Note
from stemloom.support.files import partial_path, remove_abandoned
from stemloom.support.spelling import some

_DEPTHS = {"wav": (32, 24, 16), "flac": (24, 16), "mp3": ()}  # the first is the default
_FLAC_BLOCK_LIMIT = 2**24 - 1024
_ROUNDING = 2**-15  # a step of 16 bits
MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)


@dataclass(frozen=True)
class Format:
    name: str = "wav"
    depth: int | None = None  # 32 is float
    bit_rate: int | None = None  # of an MP3, in kbit/s

    def __post_init__(self) -> None:
        if self.name not in _DEPTHS:
            raise UsageError(f"--format: '{self.name}' is not valid. {nearest(self.name, _DEPTHS)}")
        if self.depth is not None and self.depth not in _DEPTHS[self.name]:
            offered = " or ".join(map(str, _DEPTHS[self.name])) or "none"
            raise UsageError(f"--bit-depth: {self.depth} is not valid. {self.name} has {offered}.")
        if self.bit_rate is not None and self.name != "mp3":
            raise UsageError("--bit-rate: is for MP3. Add --format mp3.")
        known = sorted({*mp3_bit_rates(MP3_RATES[-1]), *mp3_bit_rates(16000)})
        if self.bit_rate not in (None, *known):
            raise UsageError(
                f"--bit-rate: {self.bit_rate} is not valid. MP3 has {some(known, 20)}."
            )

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
        if self.bit_rate and self.bit_rate not in mp3_bit_rates(rate):
            offered = some(mp3_bit_rates(rate), 20)
            raise StemloomError(f"{origin}: at {rate} Hz, MP3 has only the bit rates {offered}.")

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
    note: Note = lambda text: None,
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
        _publish(dict(zip(targets, files, strict=True)), overwrite, note)
        return gain


def _make_folder(folder: Path, cleanup: ExitStack) -> None:
    """A folder that is made here and stays empty is removed again."""
    if not folder.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        cleanup.callback(lambda: None if any(folder.iterdir()) else folder.rmdir())


def _convert(source: Path, target: Path, form: Format, gain: float, labels: Labels) -> None:
    writer = {"wav": wav_writer, "flac": flac_writer, "mp3": mp3_writer}[form.name]
    quality = (form.bit_rate or 0) if form.name == "mp3" else form.bits
    with (
        open_audio(source) as reader,
        writer(target, reader.rate, reader.channels, labels, quality) as write,
    ):
        for block in reader.blocks:
            if form.name == "mp3":
                write(block * gain)
            else:
                steps = np.rint(block * np.float64(gain * 2 ** (form.bits - 1)))
                write(steps.astype(np.int32) << (32 - form.bits))


def _publish(files: dict[Path, Path], overwrite: bool, note: Note) -> None:
    """`files` maps each target to its new content. A target that has that audio is left alone."""
    present = [target for target in files if target.exists() and not overwrite]
    other = [target for target in present if not filecmp.cmp(files[target], target, shallow=False)]
    for target in other:
        if not _sounds_the_same(target, files[target]):
            raise ConflictError(f"{target}: exists and differs. Add --overwrite to replace it.")
    for target in other[:1]:
        note(f"{target}: has this audio already, and keeps its tags. --overwrite renews them.")
    for target in files.keys() - present:
        files[target].replace(target)


def _sounds_the_same(path: Path, other: Path) -> bool:
    """But for rounding, which depends on how many cores separated it."""
    try:
        old, old_rate = spool_audio(path, lambda text: None)
    except StemloomError:
        return False
    new, rate = spool_audio(other)
    if (old.shape, old_rate) != (new.shape, rate):
        return False
    pairs = zip(blocks(old), blocks(new), strict=True)
    return all(np.abs(a - b).max() <= _ROUNDING for a, b in pairs)
