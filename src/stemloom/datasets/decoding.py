"""Decode a track's files into signals of one rate, channel count and length."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from stemloom.audio.decode import spool_audio, spool_streams
from stemloom.audio.signals import Signal, computed, total, with_length
from stemloom.audio.spool import resampled
from stemloom.datasets.tracks import MIXTURE, Part, Track
from stemloom.support.errors import LengthError, StemloomError
from stemloom.support.events import Note

# Lossy codecs pad their last block, so lengths may differ by this much.
LENGTH_SLACK_SECONDS = 0.1
_TAIL_SECONDS = 5  # what a stem may lack at its end without seeming cut off
_TAIL_SHARE = 1 / 3  # and the most that this may be of its song
_QUIET = 1e-3  # a peak of -60 dBFS

Decoded = dict[Part, tuple[Signal, int]]


def load_track(
    track: Track, note: Note, rate: int | None = None, channels: int | None = None
) -> tuple[dict[str, Signal], int]:
    """The signals by name, and the rate. Without a mixture file, the stems are summed.

    Rate and channel count default to the highest among the track's stems.
    """
    return assemble(track, decode_parts(track.all_parts, note), note, rate, channels)


def decode_parts(wanted: Iterable[Part], note: Note, held: int = 0) -> Decoded:
    """Each file is read once, however many parts it has. `held` bytes of it may stay in memory."""
    by_path = defaultdict[Path, list[Part]](list)
    decoded = Decoded()
    for part in wanted:
        by_path[part.path].append(part)
    for path, parts in by_path.items():
        streams = [part.stream for part in parts if part.stream is not None]
        if streams:
            spools = spool_streams(path, streams, note)
            found = [(computed(_as_musdb, spool), rate) for spool, rate in spools]
        else:
            found = [spool_audio(path, note, held)] * len(parts)
        decoded |= {p: (_shaped(x, p), rate) for p, (x, rate) in zip(parts, found, strict=True)}
    return decoded


def assemble(
    track: Track, decoded: Decoded, note: Note, rate: int | None, channels: int | None
) -> tuple[dict[str, Signal], int]:
    rate = rate or max(decoded[part][1] for name in track.sources for part in track.parts[name])
    channels = channels or max(audio.shape[1] for audio, _ in decoded.values())
    pieces = {
        part: match_channels(resampled(audio, own_rate, rate), channels, part.path)
        for part, (audio, own_rate) in decoded.items()
    }
    pieces = _of_one_length(pieces, rate, track.ragged, note)
    silence = computed(np.zeros_like, next(iter(pieces.values())))
    signals = {}
    for name, parts in track.parts.items():
        terms = [pieces[part] for part in parts] or [silence]
        signals[name] = total(terms) if len(terms) > 1 else terms[0]
    if MIXTURE not in signals:
        signals[MIXTURE] = total([signals[name] for name in track.sources if track.parts[name]])
    return signals, rate


def _shaped(audio: Signal, part: Part) -> Signal:
    channel = part.channel
    if channel is not None:
        if channel >= audio.shape[1]:
            raise StemloomError(
                f"{part.path}: has {audio.shape[1]} channels, and its layout needs more."
            )
        audio = computed(lambda block: block[:, channel : channel + 1], audio)
    if part.side is not None and audio.shape[1] == 1:
        side = np.eye(2, dtype=np.float32)[part.side]
        audio = computed(lambda block: block * side, audio)
    return audio if part.sign > 0 else computed(np.negative, audio)


def _of_one_length(
    pieces: dict[Part, Signal], rate: int, ragged: bool, note: Note
) -> dict[Part, Signal]:
    """The usual length if all are near it, and otherwise the longest."""
    lengths = Counter(map(len, pieces.values()))
    samples = max(lengths, key=lambda length: (lengths[length], length))
    longest = max(lengths)
    if longest - samples > LENGTH_SLACK_SECONDS * rate:
        samples = longest
    for part, audio in pieces.items():
        lacking = samples - len(audio)
        if lacking <= LENGTH_SLACK_SECONDS * rate:
            match_length(audio, samples, rate, part.path, note)
            continue
        lasts = f"{part.path}: lasts {len(audio) / rate:.2f} s of its song's {samples / rate:.2f} s"
        far = lacking > min(_TAIL_SECONDS * rate, _TAIL_SHARE * samples)
        if far and not ragged and _is_cut_off(audio, list(pieces.values()), rate):
            raise LengthError(
                f"{lasts}, and stops in the middle of its sound. Export it again. If it is meant "
                "to end there, write a sources.yaml, under which all ends are padded."
            )
        note(f"{lasts}, and is padded with silence.")
    return {part: with_length(audio, samples) for part, audio in pieces.items()}


def _is_cut_off(audio: Signal, song: list[Signal], rate: int) -> bool:
    """Whether it is still sounding at its end, and the song goes on."""
    if np.abs(audio[-max(1, rate // 100) :]).max() < _QUIET:
        return False
    after = (x[start : start + rate] for x in song for start in range(len(audio), len(x), rate))
    return any(np.abs(block).max() >= _QUIET for block in after)


def match_channels(audio: Signal, channels: int, path: Path) -> Signal:
    """Mono is copied to every channel. Any other difference has no safe reading."""
    if audio.shape[1] == channels:
        return audio
    if audio.shape[1] != 1:
        raise StemloomError(
            f"{path}: has {audio.shape[1]} channels where {channels} are expected. Convert it."
        )
    return computed(lambda block: block.repeat(channels, axis=1), audio)


def match_length(audio: Signal, samples: int, rate: int, path: Path, note: Note) -> Signal:
    if abs(len(audio) - samples) > LENGTH_SLACK_SECONDS * rate:
        raise LengthError(
            f"{path}: lasts {len(audio) / rate:.2f} s where {samples / rate:.2f} s are expected. "
            "Export all stems of a track over the same range."
        )
    if len(audio) != samples:
        action = "padded" if len(audio) < samples else "cut"
        note(f"{path}: {action} by {abs(samples - len(audio))} samples to match the track.")
    return with_length(audio, samples)


def _as_musdb(audio: np.ndarray) -> np.ndarray:
    """Round to 16 bits, as musdb does.

    The rounding noise fills the band that AAC leaves empty. Without it, ISR, SIR and SAR differ
    from published values by tens of dB.
    """
    return np.rint(audio * 32768).clip(-32768, 32767) / np.float32(32768)
