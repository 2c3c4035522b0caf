"""What the network sees of a mixture. Its inputs are (examples, frames, features, cells)."""

from functools import reduce

import torch
from torch import Tensor, nn

from stemloom.filters.on_device import power_of
from stemloom.models.bandsplit.cells import pool
from stemloom.models.bandsplit.settings import BandSplitSettings
from stemloom.models.features import downmix, local_level

FLOOR = 0.02  # of the local level
TREBLE_FLOOR = FLOOR / 8
_NO_PHASE = 1e-3  # of the local level; what is fainter may be rounding
_STEADY_REACH = 4  # times `fine_bins`; higher up, a cell holds several partials


def feature_count(settings: BandSplitSettings) -> int:
    """Those that the bands are made from. The last is of the stereo image, if there is one."""
    own = 1 if settings.mask == "real" else 3
    return own + settings.learns_cues + bool(settings.stereo)


def cue_count(settings: BandSplitSettings) -> int:
    return 12 if settings.learns_cues else 9


def of_channel(own: Tensor, channels: Tensor, settings: BandSplitSettings) -> tuple[Tensor, Tensor]:
    """One channel (examples, frames, bins) -> the input, and the norm of each cell."""
    norm = pool(power_of(own), settings.fine_bins).sqrt()
    level = local_level(norm[:, None], settings.level_frames)[:, 0]
    features = [_log(norm / level, FLOOR), *_phase(own, norm, level, settings)]
    if settings.stereo:
        side = pool(power_of(own - downmix(channels)), settings.fine_bins).sqrt()
        features.append(_spread(norm, side, level))
    return torch.stack(features, 2), norm


def mid_and_sides(spectrum: Tensor, most: int | None = None) -> Tensor:
    """(..., channels, frames, bins) -> the channels' mean, then how each differs from it.

    Mono has no side, and the second side of stereo is the first with the other sign.
    """
    channels = spectrum.unbind(-3)
    if len(channels) == 1:
        return spectrum
    sides = channels[: 1 if len(channels) == 2 else most]
    if not isinstance(spectrum, Tensor):  # an export's stand-in, which cannot be written into
        mid = downmix(spectrum)
        return torch.stack([mid, *(channel - mid for channel in sides)], -3)
    parts = spectrum.new_empty(*spectrum.shape[:-3], 1 + len(sides), *spectrum.shape[-2:])
    mid, *others = parts.unbind(-3)
    torch.add(reduce(torch.add, channels[:-1]), channels[-1], out=mid)
    torch.view_as_real(mid).mul_(1 / len(channels))
    for channel, side in zip(sides, others, strict=True):
        torch.sub(channel, mid, out=side)
    return parts


def of_mid_and_sides(
    parts: Tensor, settings: BandSplitSettings, treble: int
) -> tuple[Tensor, Tensor]:
    """The input, which ends in the cues, and the norms (examples, parts, frames, cells)."""
    powers = pool(power_of(parts), settings.fine_bins)
    sides = max(1, parts.shape[1] - 1)
    norms = powers.sqrt()
    mid = powers[:, 0].sqrt()
    side = (powers[:, 1:].sum(1) / sides).sqrt()
    both = torch.hypot(mid, side)
    level = local_level(both[:, None], settings.level_frames)[:, 0]
    floor = both.new_full(both.shape[-1:], FLOOR)
    floor[len(floor) - treble :] = TREBLE_FLOOR
    spread = _spread(mid, side, level)
    in_phase = pool((parts[:, 1:] * parts[:, :1].conj_physical()).real, settings.fine_bins)
    panned = in_phase.abs().sum(1) / (sides * mid * side + 1e-12)
    features = [_log(mid / level, floor), *_phase(parts[:, 0], mid, level, settings)]
    cues = _cues(_log(both / level, floor), spread, panned)
    if settings.learns_cues:
        steady = steadiness(parts[:, 0], level, mid.shape[-1], settings.fine_bins)
        features.append(steady)
        cues += [steady, _mean(steady, 5, -2), _mean(steady, 17, -1)]
    return torch.stack([*features, spread, *cues], 2), norms


def steadiness(spectrum: Tensor, level: Tensor, cells: int, fine: int | None) -> Tensor:
    """One where the phase turns as far after a frame as before it, and about zero in noise.

    Keys and strings hold their pitch that exactly, and no singer does, in whatever register.
    """
    low = spectrum[..., : fine and _STEADY_REACH * fine]
    low = low * (1 / (power_of(low).sqrt() + _NO_PHASE * level))
    padded = torch.cat([low[:, :1], low, low[:, -1:]], 1)
    turns = padded[:, 1:] * padded[:, :-1].conj_physical()
    agreement = (turns[:, 1:] * turns[:, :-1].conj_physical()).real
    means = pool(agreement, fine) / pool(torch.ones_like(agreement[:1, :1]), fine)
    return nn.functional.pad(means, (0, cells - means.shape[-1]))


def _cues(loudness: Tensor, spread: Tensor, panned: Tensor) -> list[Tensor]:
    """They mean the same at any pitch. Those of the stereo image are zero for mono."""
    padded = torch.cat([loudness[:, :1], loudness, loudness[:, -1:]], 1)
    return [
        loudness,
        2 * (loudness - _mean(loudness, 5, -1)),  # a partial stands out from its neighbours
        loudness - _mean(loudness, 17, -1),
        2 * (loudness - padded[:, :-2]),  # an onset
        2 * (loudness - padded[:, 2:]),  # a decay
        loudness - _mean(loudness, 9, -2),
        spread,
        _mean(spread, 5, -2),
        spread * panned,  # a source to one side, as against reverberation
    ]


def _mean(values: Tensor, size: int, axis: int) -> Tensor:
    """A moving one, which takes fewer values at the ends."""
    lined = values.transpose(axis, -1)
    means = nn.functional.avg_pool1d(lined, size, 1, size // 2, count_include_pad=False)
    return means.transpose(axis, -1)


def _log(relative: Tensor, floor: float | Tensor) -> Tensor:
    return 0.7 * (torch.log(relative + floor) + 2)  # about zero mean and unit variance


def _phase(own: Tensor, norm: Tensor, level: Tensor, settings: BandSplitSettings) -> list[Tensor]:
    if settings.mask == "real":
        return []
    phase = pool(own, settings.fine_bins) * (1 / (norm + 0.1 * level))
    return [phase.real, phase.imag]


def _spread(norm: Tensor, side: Tensor, level: Tensor) -> Tensor:
    """How far a cell lies from the centre."""
    return 2 * side / (side + norm + FLOOR * level)
