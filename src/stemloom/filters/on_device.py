"""The Wiener filters in torch, on images (sources, channels, frames, bins) and their mixture.

A CPU is quicker with the kernels in `wiener`.
"""

import torch
from torch import Tensor

_BLOCK_ELEMENTS = 1 << 24  # bounds the covariance matrices held at once
_TINY = 1e-20  # a power, where the mixture's peak sample is one


def power_of(spectrum: Tensor) -> Tensor:
    """The squared magnitude of a real or complex tensor."""
    if not spectrum.is_complex():
        return spectrum.square()
    return spectrum.real.square().addcmul_(spectrum.imag, spectrum.imag)


def exponent_gains(images: Tensor, exponent: float, each_channel: bool) -> Tensor:
    """Gains under which the sources share a bin's power as their magnitudes to this exponent.

    Each bin keeps its total power, so a filter's floors keep their meaning. Unless `each_channel`
    is on its own, a source's channels get one gain, which keeps its position.
    """
    share = power_of(images) if each_channel else power_of(images).sum(1, keepdim=True)
    share += _TINY
    share /= share.sum(0)
    gain = share.pow(exponent / 2 - 1)
    gain /= share.mul_(gain).sum(0)
    return gain.sqrt_()


def share_on_device(images: Tensor, mixture: Tensor, ridge: float | Tensor) -> Tensor:
    """The single-channel filter: each source takes its share of the power in each bin."""
    power = power_of(images)
    power /= power.sum(0).add_(ridge)
    return mixture * power


def refine_on_device(
    images: Tensor, mixture: Tensor, iterations: int, floor: float, ridge: float
) -> Tensor:
    """Rounds of the multichannel filter."""
    channels, frames, _ = mixture.shape
    width = max(1, _BLOCK_ELEMENTS // (frames * channels**2))
    identity = torch.eye(channels, dtype=torch.float64, device=mixture.device)
    blocks = []
    for block, mixed in zip(images.split(width, -1), mixture.split(width, -1), strict=True):
        y = block.to(torch.complex128)
        x = mixed.to(torch.complex128).permute(1, 2, 0)
        for _ in range(iterations):
            v = (y * y.conj()).mean(1)
            r = torch.einsum("jatf,jbtf->jfab", y, y.conj()) / (floor + v.sum(1))[..., None, None]
            z = torch.linalg.solve(
                torch.einsum("jtf,jfab->tfab", v, r) + ridge * identity, x[..., None]
            )
            y = torch.einsum("jfab,tfb->jatf", r, z[..., 0]) * v[:, None]
        blocks.append(y.to(images.dtype))
    return torch.cat(blocks, -1)
