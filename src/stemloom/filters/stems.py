"""From raw waveform estimates to stems that add up to the mixture."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, Literal

import numpy as np
import torch
from pydantic import Field, ValidationError, field_validator
from torch import Tensor

from stemloom.audio.stft import Change, analyse, empty_like, frame_blocks, synthesise, unchanged
from stemloom.filters.em import Rule, SpatialModel
from stemloom.filters.on_device import exponent_gains, power_of, refine_on_device, share_on_device
from stemloom.support.settings import Settings

FILTERS = ("none", "swf", "mwf")
UNFILTERED = ("raw", "none")
RIDGE = 1e-12  # relative to the power of the loudest bin


class FilterSettings(Settings):
    kind: Literal["raw", "none", "swf", "mwf", "em", "auto"] = "mwf"
    exponent: Annotated[float, Field(ge=0.5, le=4)] | Literal["auto"] = 2.0
    iterations: int = Field(1, ge=1, le=100)
    updates: int = Field(4, ge=0, le=100)
    rule: Rule = "weighted"
    window_seconds: float = Field(0.09, ge=0.002, le=1)

    @field_validator("exponent", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, check: Callable[[Any], Any]) -> Any:
        try:
            return check(value)
        except ValidationError:
            raise ValueError(f"{value!r} is not valid. Give 0.5 to 4, or 'auto'.") from None

    @property
    def used_exponent(self) -> float | None:
        return None if self.kind in UNFILTERED else float(self.exponent)

    def as_in_paper(self) -> "FilterSettings":
        """The filter of Uhlich et al. (2017)."""
        return self.model_copy(update={"kind": "mwf", "exponent": 2.0, "iterations": 1})

    def n_fft(self, rate: int) -> int:
        """The power of two nearest to the window's length."""
        return max(16, 2 ** round(np.log2(self.window_seconds * rate)))


def filter_stems(
    raw: np.ndarray,
    mixture: np.ndarray,
    rate: int,
    settings: FilterSettings,
    bandwidth: float,
    device: torch.device | str = "cpu",
    spare: bool = False,
) -> np.ndarray:
    """Raw estimates (sources, samples, channels), good up to `bandwidth` Hz -> stems.

    Whatever the filter leaves of the mixture (samples, channels) is shared equally, except
    under `raw`, which gives what another project's model gives in its own package. Estimates
    that are `spare` may be changed.
    """
    return next(filter_each(raw, mixture, rate, [settings], bandwidth, device, spare))


def filter_each(
    raw: np.ndarray,
    mixture: np.ndarray,
    rate: int,
    filters: Sequence[FilterSettings],
    bandwidth: float,
    device: torch.device | str = "cpu",
    spare: bool = False,
) -> Iterator[np.ndarray]:
    """`filter_stems` under each filter. They share one analysis, with the first one's window."""
    peak = float(np.abs(mixture).max())
    n_fft = filters[0].n_fft(rate)
    images = None
    if peak == 0:
        yield from (np.zeros_like(raw) for _ in filters)
        return
    mixed = torch.tensor(mixture.T, device=device)
    given = torch.from_numpy(np.require(raw, requirements="W")).to(device).transpose(1, 2)
    for number, settings in enumerate(filters, 1):
        if settings.kind in UNFILTERED and bandwidth >= rate / 2:
            stems = given if spare and number == len(filters) else empty_like(given).copy_(given)
        else:
            if images is None:
                spectrum = analyse(mixed, n_fft, n_fft // 2, gain=1 / peak)
                images = analyse(given, n_fft, n_fft // 2, gain=1 / peak)
                if bandwidth < rate / 2:
                    # A resampler starts to roll off a little below the Nyquist frequency.
                    _extend_band(images, spectrum, max(2, int(0.92 * bandwidth / rate * n_fft)))
            filtered, change = _filter(images, spectrum, settings, spare=number == len(filters))
            stems = synthesise(filtered, n_fft, n_fft // 2, len(mixture), gain=peak, change=change)
            del filtered
        if settings.kind != "raw":
            stems += stems.sum(0).sub_(mixed).div_(-len(stems))
        yield stems.transpose(1, 2).cpu().numpy()
        del stems


def _filter(
    images: Tensor, mixture: Tensor, settings: FilterSettings, spare: bool
) -> tuple[Tensor, Change]:
    """Images are (sources, channels, frames, bins), and may be changed if they are `spare`.

    What can be done frame by frame is left to their synthesis, which spares a copy of them.
    """
    if settings.kind in UNFILTERED:
        return images, unchanged
    if settings.exponent != 2:
        images = images if spare else empty_like(images).copy_(images)
        spare = True
        for part in frame_blocks(images):
            block = images[:, :, part]
            block *= exponent_gains(block, float(settings.exponent), settings.kind == "swf")
    if settings.kind == "em":
        return _em(images, mixture, settings), unchanged
    ridge = RIDGE * max(float(power_of(mixture[:, part]).max()) for part in frame_blocks(mixture))
    if settings.kind == "swf":
        return images, sharing(mixture, ridge)
    if images.is_cuda:
        return refine_on_device(images, mixture, settings.iterations, ridge, ridge), unchanged
    from stemloom.filters.wiener import refine  # numba is slow to import

    filtered = images if spare else empty_like(images).copy_(images)
    refine(filtered.numpy(), mixture.numpy(), settings.iterations, ridge, ridge)
    return filtered, unchanged


def sharing(mixture: Tensor, ridge: float) -> Change:
    """The single-channel filter."""
    if mixture.is_cuda:
        return lambda images, frames: share_on_device(images, mixture[:, frames], ridge)
    from stemloom.filters.wiener import share_by_power  # numba is slow to import

    def change(images: Tensor, frames: slice) -> Tensor:
        return torch.from_numpy(share_by_power(images.numpy(), mixture[:, frames].numpy(), ridge))

    return change


def _em(images: Tensor, mixture: Tensor, settings: FilterSettings) -> Tensor:
    """Algorithm 2 of Nugraha et al. (2018), where no network fits the spectra, so v = z."""
    model = SpatialModel(
        mixture.cpu().numpy(), power_of(images).mean(1).cpu().numpy(), settings.rule
    )
    for iteration in range(settings.iterations):
        if iteration:
            model.set_psd(model.unconstrained())
        model.update(settings.updates)
    return torch.from_numpy(model.images()).to(mixture.device)


def _extend_band(images: Tensor, mixture: Tensor, edge: int) -> None:
    """Share the bins from `edge` up as the octave below is shared, frame by frame."""
    for part in frame_blocks(mixture):
        below = power_of(images[:, :, part, edge // 2 : edge]).sqrt_().sum(-1, keepdim=True) + 1e-12
        high = torch.view_as_real(images[..., part, edge:]).flatten(-2)
        mixed = torch.view_as_real(mixture[..., part, edge:]).flatten(-2)
        torch.mul(below / below.sum(0), mixed, out=high)
