"""`filters.stems` without its kernels, for the filters whose work has a closed form."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from stemloom.audio.stft import make_window
from stemloom.exchange.export.spectra import analyse, synthesise
from stemloom.filters.on_device import exponent_gains, power_of, share_on_device
from stemloom.filters.stems import RIDGE, UNFILTERED, FilterSettings
from stemloom.models.outside.open_unmix import EPS, WINDOW, OpenUnmix


def filtered(raw: Tensor, mixture: Tensor, settings: FilterSettings, rate: int) -> Tensor:
    """Raw estimates (sources, channels, samples) and the mixture -> stems."""
    peak = mixture.abs().max()
    stems = raw
    if settings.kind not in UNFILTERED:
        window = torch.from_numpy(make_window(settings.n_fft(rate)))
        hop = len(window) // 2
        spectrum = analyse(mixture / peak, hop, window)
        images = analyse(raw / peak, hop, window)
        ridge = RIDGE * power_of(spectrum).max()
        if settings.exponent != 2:
            each_channel = settings.kind == "swf"
            images = images * exponent_gains(images, float(settings.exponent), each_channel)
        if settings.kind == "swf":
            images = share_on_device(images, spectrum, ridge)
        else:
            for _ in range(settings.iterations):
                images = _refined(images, spectrum, ridge, ridge)
        stems = synthesise(images, hop, window, mixture.shape[-1]) * peak
    if settings.kind != "raw":
        stems = stems + (mixture - stems.sum(0)) / len(stems)
    return torch.where(peak > 0, stems, 0)


def filtered_open_unmix(network: OpenUnmix, mixture: Tensor) -> Tensor:
    """`OpenUnmix.call`, with all the windows of its filter side by side on one more axis."""
    spectrum, magnitudes = network.estimate(mixture)
    spectrum = spectrum.transpose(0, 1)  # the examples go after the channels
    wanted = torch.stack(magnitudes).transpose(1, 2)
    images = spectrum * (wanted / spectrum.abs().clamp(min=1e-20))
    if network.remainder is not None:
        images = torch.cat([images, (spectrum - images.sum(0))[None]])
    frames = spectrum.shape[-2]
    spare = (frames + WINDOW - 1) // WINDOW * WINDOW - frames
    spectrum = pad(spectrum, (0, 0, 0, spare)).unflatten(-2, (-1, WINDOW))
    images = pad(images, (0, 0, 0, spare)).unflatten(-2, (-1, WINDOW))
    power = (power_of(spectrum).amax((0, 3, 4), True) / 100).clamp(min=1)
    images = _refined(images, spectrum, EPS * power, EPS**0.5 * power)
    images = images.flatten(3, 4)[: network.heads, :, :, :frames]
    window = torch.from_numpy(make_window(network.n_fft))
    return synthesise(images, network.hop, window, mixture.shape[-1]).permute(2, 0, 1, 3)


def _refined(images: Any, mixture: Any, floor: Tensor, ridge: Tensor) -> Any:
    """A round of `filters.wiener.refine` on (sources, one or two channels, ..., frames, bins).

    It needs doubles, since the covariance of two equal channels is singular but for the ridge.
    """
    if len(mixture) > 2:
        raise ValueError("its Wiener filter has a closed form for two channels at most")
    images = images.double()
    mixture = mixture.double()[None]
    powers = power_of(images)
    power = powers.mean(1, True)
    power = power / (power.sum(-2, True) + floor.double())
    diagonal = powers.sum(-2, True)
    mixed = (power * diagonal).sum(0, True) + ridge.double()
    if mixture.shape[1] == 1:
        return (mixture * (power * diagonal / mixed)).float()

    def crossed(across: Any, pair: Any) -> Any:
        """The product with a Hermitian matrix's two other entries."""
        return torch.cat([across, across.conj()], 1) * pair[:, [1, 0]]

    across = (images[:, :1] * images[:, 1:].conj()).sum(-2, True)
    together = (across * power).sum(0, True)
    determinant = mixed[:, :1] * mixed[:, 1:] - power_of(together)
    solved = (mixture * mixed[:, [1, 0]] - crossed(together, mixture)) * (1 / determinant)
    return ((solved * diagonal + crossed(across, solved)) * power).float()
