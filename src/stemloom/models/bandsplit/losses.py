"""Losses on the complex error of a mask. Spectra are (examples, frames, sources, bins or cells).

Over a cell, the squared error of a mask m is |m a - t|^2 + r, where a is the mixture's norm, t is
the source's part along the mixture, and r is the rest of its power, which no mask can reach. So
only the waveform loss needs the bins.
"""

import torch
from torch import Tensor

from stemloom.audio.stft import overlap_add
from stemloom.filters.on_device import power_of
from stemloom.models.bandsplit.cells import pool
from stemloom.models.base import NetworkSettings

LOSSES = ("sdr", "mse", "l1", "waveform")
_ERROR_FLOOR = 3e-3  # of the mixture's power: what is already 25 dB below it counts for little
_TREBLE_FLOOR = 1e-2  # of the mixture's power in the treble
_SILENT_TREBLE = 5e-5  # of the mixture's power


def projections(
    mixture: Tensor, sources: Tensor, norm: Tensor, fine: int | None, real: bool, per_cell: bool
) -> tuple[Tensor, Tensor]:
    """t and r, for a `real` or complex mask. Unless `per_cell`, r is its mean over a frame."""
    product = sources * mixture.conj_physical()
    along = pool(product.real if real else product, fine) / (norm + 1e-12)
    if per_cell:
        return along, (pool(power_of(sources), fine) - power_of(along)).clamp(min=0)
    return along, mean_rest(sources, along)


def mean_rest(sources: Tensor, along: Tensor) -> Tensor:
    """The mean of r over these cells, from their bins."""
    total = torch.linalg.vector_norm(torch.view_as_real(sources).flatten(-2), dim=-1, keepdim=True)
    return (total.square() / along.shape[-1] - power_of(along).mean(-1, True)).clamp(min=0)


def spectral_loss(name: str, mask: Tensor, norm: Tensor, along: Tensor, rest: Tensor) -> Tensor:
    """The mixture's mean power is one. `sdr` is each excerpt's and source's error in dB."""
    error = power_of(mask * norm - along)
    if name == "l1":
        return (error + rest + 1e-6).sqrt().mean()
    mean = (error.mean(-1, True) + rest).mean(1)
    return mean.mean() if name == "mse" else 10 * torch.log10(mean + _ERROR_FLOOR).mean()


def treble_loss(mask: Tensor, norm: Tensor, along: Tensor, rest: Tensor) -> Tensor:
    """`sdr` over the treble's cells, which are too quiet to count in a loss over all of them."""
    mean = (power_of(mask * norm - along).mean(-1, True) + rest).mean(1)
    floor = _TREBLE_FLOOR * norm.square().mean((1, 3), True)[:, 0] + _SILENT_TREBLE
    return 10 * torch.log10(mean + floor).mean()


def waveform_loss(error: Tensor, stft: NetworkSettings) -> Tensor:
    """The mean absolute value of the signal that has this spectrum, up to a constant factor."""
    frames = torch.fft.irfft(error.transpose(1, 2), stft.n_fft, norm="ortho")
    taper = torch.from_numpy(stft.taper()).to(frames.device)
    return overlap_add(frames, taper, stft.hop).abs().mean()
