"""Losses on magnitudes, and `LOSSES` on stems (examples, sources, channels, samples)."""

from collections.abc import Callable

import torch
from torch import Tensor

from stemloom.models.features import absolute, along_mixture

_WINDOWS = (4096, 2048, 1024, 512, 256)
_HOP = 147


def target_magnitude(loss: str, mixture: Tensor, source: Tensor, magnitude: Tensor) -> Tensor:
    """What the network should put out, from the complex spectra and the mixture's magnitude.

    `mse` aims at |S|. `phase_sensitive` aims at |S| cos(angle between S and X), kept within
    [0, |X|]: the magnitude that lies nearest to S when it is given the mixture's phase.
    """
    if loss == "mse":
        return absolute(source)
    return torch.minimum(along_mixture(mixture, source, magnitude).clamp(min=0), magnitude)


def squared_error(estimate: Tensor, target: Tensor, level: Tensor) -> Tensor:
    """The mean of ((estimate - target) / level)^2. It never broadcasts the two."""
    if estimate.shape != target.shape:
        raise ValueError(f"estimate {tuple(estimate.shape)} != target {tuple(target.shape)}")
    return ((estimate - target) / level).square().mean()


def _error(estimates: Tensor, sources: Tensor) -> Tensor:
    if estimates.shape != sources.shape:
        raise ValueError(f"stems of the shape {[*estimates.shape]} are not {[*sources.shape]}")
    return estimates - sources


def _spectrum(audio: Tensor, n_fft: int, hop: int, window: Tensor, scaled: bool) -> Tensor:
    rows = audio.flatten(0, -2)
    return torch.stft(
        rows,
        n_fft,
        hop,
        len(window),
        window,
        pad_mode="constant",
        normalized=scaled,
        return_complex=True,
    )


def l1(estimates: Tensor, sources: Tensor) -> Tensor:
    """Demucs's loss."""
    return _error(estimates, sources).abs().mean()


def mse(estimates: Tensor, sources: Tensor) -> Tensor:
    return _error(estimates, sources).square().mean()


def multi_resolution(estimates: Tensor, sources: Tensor) -> Tensor:
    """BS-RoFormer's (Lu et al., 2024): `l1`, and the mean error of five complex spectra."""
    error = _error(estimates, sources)
    windows = (torch.hann_window(size, device=error.device) for size in _WINDOWS)
    spectra = (_spectrum(error, max(2048, len(w)), _HOP, w, scaled=False) for w in windows)
    return sum((spectrum.abs().mean() for spectrum in spectra), error.abs().mean())


def spectral_rmse(estimates: Tensor, sources: Tensor) -> Tensor:
    """SCNet's (Tong et al., 2024): the root mean square error of each stem's complex spectrum."""
    error = _error(estimates, sources)
    spectrum = _spectrum(error, 4096, 1024, torch.ones(4096, device=error.device), scaled=True)
    parts = torch.view_as_real(spectrum).reshape(*error.shape[:2], -1)
    return (parts.square().mean(2) + 1e-12).sqrt().mean()


LOSSES: dict[str, Callable[[Tensor, Tensor], Tensor]] = {
    loss.__name__: loss for loss in (l1, mse, multi_resolution, spectral_rmse)
}
