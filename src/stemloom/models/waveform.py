"""Networks that take a mixture's waveform and give the stems', and see a song in segments."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import torch
from pydantic import Field, model_validator
from torch import Tensor, nn

from stemloom.models.base import Batch, Network, NetworkSettings
from stemloom.models.features import triangle
from stemloom.models.losses import LOSSES
from stemloom.support.limits import MAX_CHANNELS, MAX_RATE

LEAST_DEVIATION = 1e-8
UNUSED = -1  # the route of an output whose sound is left in what remains
_OF_SPECTRA = {"n_fft", "hop", "window", "window_length"}

# From one sample to another -> (channels, samples), with zeros beyond the song's ends.
Read = Callable[[int, int], Tensor]


class WaveformSettings(NetworkSettings):
    module: dict[str, Any] = Field(default_factory=dict)  # the arguments of its module
    sample_rate: int | None = Field(None, ge=1000, le=MAX_RATE)
    channels: int | None = Field(None, ge=1, le=MAX_CHANNELS)
    segment: int = Field(2**17, ge=16, le=2**26)  # samples
    overlap: float = Field(0.25, ge=0, le=0.97)
    normalise: bool = False
    # The source of each of the module's outputs. One source may have none, and is what remains.
    routes: list[int] | None = Field(None, min_length=1, max_length=100)

    @model_validator(mode="after")
    def _no_transform(self) -> Self:
        for key in _OF_SPECTRA:
            if getattr(self, key) != NetworkSettings.model_fields[key].default:
                raise ValueError(f"{key} has no effect on '{self.kind}'. Set it under module.")
        return self


class WaveformNetwork(Network):
    """A subclass builds the module, and says how its own package cuts a song into segments."""

    settings_class: ClassVar[type[WaveformSettings]] = WaveformSettings
    settings: WaveformSettings
    scope = "all"
    losses = tuple(LOSSES)
    mostly_products: ClassVar[bool] = False  # so that bfloat16 would save much of its time

    def __init__(self, settings: WaveformSettings, channels: int, outputs: int = 2) -> None:
        super().__init__(settings, settings.channels or channels, outputs)
        self.routes = settings.routes or list(range(outputs))
        unserved = set(range(outputs)) - set(self.routes)
        if len(unserved) > 1 or not set(self.routes) <= {UNUSED, *range(outputs)}:
            raise ValueError(f"routes {self.routes} do not fit {outputs} sources")
        self.heads = len(self.routes)
        self.remainder = min(unserved, default=None)
        self.module = self.build()

    def build(self) -> nn.Module:
        """With `heads` outputs, for `channels` channels."""
        raise NotImplementedError

    def call(self, mixture: Tensor) -> Tensor:
        """(examples, its channels, samples) -> (examples, heads, its channels, samples)."""
        return self.module(mixture)

    def segment_starts(self, samples: int) -> list[int]:
        """In rising order. A segment may start before the song and end after it."""
        stride = self.stride()
        return list(range(0, max(1, samples - self.settings.segment + stride), stride))

    def stride(self) -> int:
        return max(1, int((1 - self.settings.overlap) * self.settings.segment))

    def separate_segment(self, read: Read, samples: int, start: int) -> tuple[Tensor, Tensor]:
        """The heads (heads, channels, n) from `start` on, and their (n,) weights in the overlap."""
        heads = self(read(start, start + self.settings.segment)[None])[0]
        return heads, triangle(self.settings.segment, heads.device)

    def forward(self, mixture: Tensor) -> Tensor:
        return self.in_groups(self.call, mixture)

    def in_groups(self, call: Callable[[Tensor], Tensor], mixture: Tensor) -> Tensor:
        """`call` for any number of channels, which go through it in groups of its own number."""
        examples, given, samples = mixture.shape
        groups = (given + self.channels - 1) // self.channels
        spare = groups * self.channels - given
        if spare:
            mixture = torch.cat([mixture, mixture[:, -1:].expand(-1, spare, -1)], 1)
        heads = call(mixture.reshape(-1, self.channels, samples)).float()
        heads = heads.unflatten(0, (examples, groups)).transpose(1, 2).flatten(2, 3)
        if not spare:
            return heads
        return torch.cat([heads[:, :, : given - 1], heads[:, :, given - 1 :].mean(2, True)], 2)

    def route(self, heads: Tensor, mixture: Tensor) -> Tensor:
        """(..., heads, channels, samples) -> (..., sources, channels, samples)."""
        stems: dict[int, Tensor] = {}
        for source, head in zip(self.routes, heads.unbind(-3), strict=True):
            stems[source] = stems[source] + head if source in stems else head
        if self.remainder is not None:
            stems[self.remainder] = mixture - heads.sum(-3) + stems.get(UNUSED, 0)
        return torch.stack([stems[source] for source in range(self.outputs)], -3)

    def example(self, mixture: Tensor, sources: Tensor) -> Batch:
        """Both are waveforms."""
        return mixture, sources

    def loss(self, batch: Batch) -> Tensor:
        mixture, sources = batch
        if self.settings.normalise:
            mono = mixture.mean(1, True)
            mean = mono.mean(2, True)
            scale = mono.std(2, keepdim=True) + LEAST_DEVIATION
            heads = self((mixture - mean) / scale) * scale[:, None] + mean[:, None]
        else:
            heads = self(mixture)
        with torch.autocast(mixture.device.type, enabled=False):
            return LOSSES[self.objective](self.route(heads, mixture), sources)

    def weights(self) -> dict[str, Tensor]:
        """Copies, since safetensors refuses tensors that share their memory."""
        return {key: value.clone() for key, value in self.state_dict().items()}

    def take_over(self, weights: dict[str, Tensor]) -> bool:
        """With more heads than it had, each grown tensor keeps what it held at its start."""
        own = self.weights()
        for key, value in weights.items():
            if key not in own:
                return False
            sizes = zip(value.shape, own[key].shape, strict=False)
            if any(old > new for old, new in sizes):
                return False
            own[key][tuple(map(slice, value.shape))] = value
        self.load_state_dict(own)
        return True
