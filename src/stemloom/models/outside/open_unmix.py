"""Open-Unmix (Stöter et al., 2019): its package's network for each target, then a Wiener filter."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from types import ModuleType
from typing import Self

import torch
from pydantic import Field, field_validator, model_validator
from torch import Tensor, nn
from torch.nn.functional import pad

from stemloom.filters.on_device import refine_on_device
from stemloom.filters.wiener import refine
from stemloom.models.outside.extras import from_extra
from stemloom.models.waveform import Read, WaveformNetwork, WaveformSettings
from stemloom.support.settings import Settings

WINDOW = 300  # frames that are filtered together
EPS = 1e-10


def package() -> ModuleType:
    """It imports torchaudio for files alone, and torchaudio does not load beside every torch."""
    before = set(sys.modules)
    with suppress(ImportError, OSError, RuntimeError):
        return import_module("openunmix.model")
    sys.modules.setdefault("torchaudio", ModuleType("torchaudio"))
    try:
        return from_extra("openunmix.model", "openunmix")
    finally:
        for name in set(sys.modules) - before:
            if name.partition(".")[0] == "torchaudio":
                del sys.modules[name]


class Target(Settings):
    hidden_size: int = Field(512, ge=2, le=2**14)
    nb_layers: int = Field(3, ge=1, le=32)
    unidirectional: bool = False
    max_bin: int | None = Field(None, ge=1)


class Arguments(Settings):
    n_fft: int = Field(4096, ge=16, le=2**16, multiple_of=2)
    hop: int = Field(1024, ge=1)
    targets: list[Target] = Field([Target()], min_length=1)  # the last serves any further heads

    @model_validator(mode="after")
    def _fitting(self) -> Self:
        if self.hop >= self.n_fft:
            raise ValueError(f"hop must be less than n_fft, which is {self.n_fft}.")
        if any((target.max_bin or 0) > self.n_fft // 2 + 1 for target in self.targets):
            raise ValueError(f"max_bin must be at most {self.n_fft // 2 + 1}.")
        return self


class OpenUnmixSettings(WaveformSettings):
    segment: int = Field(9 * WINDOW * 1024, ge=16, le=2**26)
    overlap: float = Field(2 / 9, ge=0, le=0.97)

    @field_validator("module")
    @classmethod
    def _known(cls, module: dict) -> dict:
        return Arguments.model_validate(module).model_dump()


class OpenUnmix(WaveformNetwork):
    settings_class = OpenUnmixSettings
    module: nn.ModuleList
    tuning = False

    def build(self) -> nn.Module:
        arguments = Arguments.model_validate(self.settings.module)
        self.n_fft = arguments.n_fft
        self.hop = arguments.hop
        targets = (arguments.targets + arguments.targets[-1:] * self.heads)[: self.heads]
        make = package().OpenUnmix
        bins = self.n_fft // 2 + 1
        return nn.ModuleList(make(bins, self.channels, **each.model_dump()) for each in targets)

    def estimate(self, mixture: Tensor) -> tuple[Tensor, list[Tensor]]:
        """The mixture's spectrum and each head's magnitudes: (examples, channels, frames, bins)."""
        missing = torch.as_tensor(self.n_fft // 2 + 1 - mixture.shape[-1]).clamp(min=0)
        rows = pad(mixture, (0, missing)).flatten(0, 1)  # type: ignore[arg-type]
        taper = torch.hann_window(self.n_fft, device=mixture.device)
        spectrum = torch.stft(rows, self.n_fft, self.hop, window=taper, return_complex=True)
        spectrum = spectrum.unflatten(0, mixture.shape[:2])
        heard = spectrum.abs()
        magnitudes = [network(heard).float().transpose(2, 3) for network in self.module]
        return spectrum.transpose(2, 3), magnitudes

    def call(self, mixture: Tensor) -> Tensor:
        """As in its package, the filter is no part of training."""
        samples = mixture.shape[-1]
        taper = torch.hann_window(self.n_fft, device=mixture.device)
        spectrum, magnitudes = self.estimate(mixture)

        def window(first: int) -> Tensor:
            mixed = spectrum[:, :, first : first + WINDOW]
            images = torch.stack([m[:, :, first : first + WINDOW] for m in magnitudes], 1)
            images = images * mixed.sgn()[:, None]
            if not (self.training or images.requires_grad):
                images = torch.stack(list(map(self._filter, images, mixed)))
            return torch.fft.irfft(images) * taper

        frames = spectrum.shape[2]
        total = _overlap_add(map(window, range(0, frames, WINDOW)), frames, self.hop)
        envelope = _overlap_add([taper.square().expand(frames, -1)], frames, self.hop)
        kept = slice(self.n_fft // 2, self.n_fft // 2 + samples)
        return total[..., kept] / envelope[kept].clamp_min(EPS)

    def _filter(self, images: Tensor, mixture: Tensor) -> Tensor:
        """One round of EM with the package's floors. What remains takes part as a source."""
        if self.remainder is not None:
            images = torch.cat([images, (mixture - images.sum(0))[None]])
        power = max(1.0, float(mixture.abs().max()) / 10) ** 2
        floor = EPS * power
        ridge = EPS**0.5 * power
        if images.device.type != "cpu":
            return refine_on_device(images, mixture, 1, floor, ridge)[: self.heads]
        images = images.contiguous()
        refine(images.numpy(), mixture.contiguous().numpy(), 1, floor, ridge)
        return images[: self.heads]

    def stride(self) -> int:
        """Whole windows of the filter, so that they lie where they would in the whole song."""
        stride = max(1, round((1 - self.settings.overlap) * self.settings.segment))
        return stride - stride % (WINDOW * self.hop) or stride

    def separate_segment(self, read: Read, samples: int, start: int) -> tuple[Tensor, Tensor]:
        """Unpadded, as the network hears all of it. It fades in the middle of each overlap."""
        length = self.settings.segment
        heads = self(read(start, min(start + length, samples))[None])[0]
        place = torch.arange(heads.shape[-1], device=heads.device)
        inside = torch.minimum(place, length - 1 - place) - (length - self.stride()) / 2
        return heads, (0.5 + inside / (4 * self.n_fft)).clamp(1e-9, 1)

    def take_over(self, weights: dict[str, Tensor]) -> bool:
        """A new head starts as a copy of the last, which knows the scale of its input."""
        had = len({key.split(".")[1] for key in weights})
        last = f"module.{had - 1}."
        own = {key.removeprefix(last): v for key, v in weights.items() if key.startswith(last)}
        new = {f"module.{j}.{key}": v for j in range(had, self.heads) for key, v in own.items()}
        self.tuning = True
        self.train(self.training)
        return super().take_over(weights | new)

    def train(self, mode: bool = True) -> Self:
        """Fine-tuning keeps the batch statistics, which its few excerpts a pass would spoil."""
        super().train(mode)
        for layer in self.modules():
            if self.tuning and isinstance(layer, nn.BatchNorm1d):
                layer.eval()
        return self

    @classmethod
    def packages(cls, kind: str) -> tuple[str, ...]:
        return ("openunmix",)


def _overlap_add(runs: Iterable[Tensor], frames: int, hop: int) -> Tensor:
    """Of runs (..., frames, n_fft) in their order, of which only one is held at a time."""
    total = torch.empty(0)
    first = 0
    for run in runs:
        parts = run.split(hop, -1)
        count = run.shape[-2]
        if not first:
            total = run.new_zeros((*run.shape[:-2], frames + len(parts), hop))
        for row, part in enumerate(parts, first):
            total[..., row : row + count, : part.shape[-1]] += part
        first += count
    return total.flatten(-2)
