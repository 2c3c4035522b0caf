"""A network for live audio: gated convolutions over past frames, and no later one.

It has no recurrence. All that it knows is the last seconds of its input, so nothing can drift over
hours, and any fault is forgotten by then.
"""

from typing import Self

import torch
from pydantic import Field, model_validator
from torch import Tensor, nn

from stemloom.models.base import NetworkSettings
from stemloom.models.masking import MaskingNetwork, MaskingSettings, loudness

_LEVEL_MS = 1536  # over which the level is taken
_REACH_MS = 512  # between the two frames that the last layer sees

State = list[Tensor]  # (examples, frames, values) of the past, for the level and for each layer


class CausalSettings(MaskingSettings):
    delay_ms: float = Field(32, ge=2, le=256)

    @model_validator(mode="after")
    def _no_transform(self) -> Self:
        for key in ("n_fft", "hop", "window_length"):
            if getattr(self, key) != NetworkSettings.model_fields[key].default:
                raise ValueError(f"{key} has no effect on '{self.kind}'. Set delay_ms.")
        return self

    def hop_at(self, rate: int) -> int:
        """Half a window. A window of the same duration has the same bins at any rate."""
        return max(1, int(self.delay_ms * rate / 2000))

    def at(self, data_rate: int) -> Self:
        hop = self.hop_at(self.rate(data_rate))
        return self.model_copy(update={"n_fft": 2 * hop, "hop": hop})

    def frames(self, milliseconds: float) -> int:
        return round(2 * milliseconds / self.delay_ms)


class Causal(MaskingNetwork):
    settings_class = CausalSettings
    settings: CausalSettings
    traceable = False  # in chunks, that is: it is exported as a stream

    def __init__(self, settings: CausalSettings, channels: int, outputs: int = 1) -> None:
        super().__init__(settings, channels, outputs)
        width = settings.width
        longest = settings.frames(_REACH_MS)
        steps = max(1, settings.layers - 1)
        self.reaches = [round(longest ** (layer / steps)) for layer in range(settings.layers)]
        self.level_frames = settings.frames(_LEVEL_MS)
        self.context = self.level_frames // 2
        self.enter = nn.Sequential(nn.Linear(self.cells, width), nn.LayerNorm(width))
        self.layers = nn.ModuleList(_Gated(width) for _ in self.reaches)
        self.leave = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, outputs * self.cells))

    def forward(self, power: Tensor) -> Tensor:
        return self.step(power, self.start(len(power), power.device))[0]

    def start(self, examples: int, device: torch.device) -> State:
        shapes = [(self.level_frames, 1), *((n, self.settings.width) for n in self.reaches)]
        return [torch.zeros(examples, *shape, device=device) for shape in shapes]

    def step(self, power: Tensor, state: State) -> tuple[Tensor, State]:
        """The masks of the next frames, however many they are, and the state after them."""
        frames = power.shape[1]
        powers = torch.cat([state[0], power.mean(2, True)], 1)
        level = nn.functional.avg_pool1d(powers[:, None, 1:, 0], self.level_frames, 1)
        hidden = self.enter(loudness(power, level.transpose(1, 2)))
        after = [powers[:, frames:]]
        for layer, past in zip(self.layers, state[1:], strict=True):
            change, past = layer(hidden, past)
            hidden = hidden + change
            after.append(past)
        logits = self.leave(hidden).reshape(len(power), frames, self.outputs, self.cells)
        return logits.softmax(2), after


class _Gated(nn.Module):
    """It sees each frame, and the one that lies as far back as its past is long."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.taps = nn.Linear(2 * width, 2 * width)
        self.output = nn.Linear(width, width)

    def forward(self, hidden: Tensor, past: Tensor) -> tuple[Tensor, Tensor]:
        frames = hidden.shape[1]
        now = self.norm(hidden)
        line = torch.cat([past, now], 1)
        taps = self.taps(torch.cat([line[:, :frames], now], 2))
        return self.output(nn.functional.glu(taps)), line[:, frames:]
