"""The multichannel Wiener filter in torch, for a GPU. `fused` is the same for a CPU."""

import torch
from torch import Tensor

_BLOCK_ELEMENTS = 1 << 24  # bounds the covariance matrices held at once


def refine_on_device(
    images: Tensor, mixture: Tensor, iterations: int, floor: float, ridge: float
) -> Tensor:
    """Images (sources, channels, frames, bins) and their mixture -> refined images."""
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
