"""The feed-forward network of Uhlich, Giron and Mitsufuji (2015): FNN-1 and FNN-2.

It treats each channel alone. Every ReLU layer is as wide as the spectrum and is itself an
estimate of the target, which lets training add the layers one at a time.
"""

import torch
from pydantic import Field
from torch import Tensor, nn

from stemloom.models.base import LEVEL_FLOOR, Examples, Phase
from stemloom.models.linear_fits import least_squares, principal_components
from stemloom.models.magnitude import MagnitudeNetwork, MagnitudeSettings


class FnnSettings(MagnitudeSettings):
    layers: int = Field(3, ge=1, le=1000)
    context: int = Field(3, ge=0)
    context_stride: int = Field(1, ge=1)
    pca: float | None = Field(None, gt=0, le=1)
    ridge: float = Field(1e-4, ge=0)


class Fnn(MagnitudeNetwork):
    settings_class = FnnSettings
    settings: FnnSettings
    mean: Tensor
    axes: Tensor
    depth: Tensor

    def __init__(self, settings: FnnSettings, channels: int, outputs: int = 1) -> None:
        super().__init__(settings, channels, outputs)
        self.context = settings.context * settings.context_stride
        width = (2 * settings.context + 1) * settings.bins
        if settings.pca:
            self.register_buffer("mean", torch.zeros(width))
            self.register_buffer("axes", torch.zeros(max(1, int(width * settings.pca)), width))
            width = len(self.axes)
        widths = [width] + [settings.bins] * (settings.layers - 1)
        self.layers = nn.ModuleList(nn.Linear(inputs, settings.bins) for inputs in widths)
        self.register_buffer("depth", torch.tensor(settings.layers))  # the layers in use

    def forward(self, mixture: Tensor) -> Tensor:
        output = self._activations(mixture, int(self.depth)).float()
        if self.settings.output == "mask":
            return output.clamp(max=1) * self.trim(mixture)
        return output * self._norm(mixture)

    def level(self, mixture: Tensor) -> Tensor:
        return self._norm(mixture) / self.settings.bins**0.5

    def _norm(self, mixture: Tensor) -> Tensor:
        """The mean Euclidean norm of the frames in the input vector."""
        return self._windows(mixture.norm(dim=-1, keepdim=True)).mean(-2) + LEVEL_FLOOR

    def phases(self, layer_steps: int, steps: int) -> list[Phase]:
        """One per new layer, then all together."""
        return [Phase(layer_steps)] * self.settings.layers + [Phase(steps)]

    @torch.no_grad()
    def begin_stage(self, stage: int, examples: Examples) -> None:
        """Add a layer, set to the least-squares fit of the target from that layer's input."""
        if stage >= len(self.layers):
            return
        if stage == 0 and self.settings.pca:
            self._fit_pca(examples)
        pairs = (
            (self._activations(mixture, stage).flatten(0, 2), self._goal(mixture, target))
            for mixture, target in examples
        )
        weight, bias = least_squares(pairs, self.settings.ridge)
        self.layers[stage].load_state_dict({"weight": weight, "bias": bias})
        self.depth.fill_(stage + 1)

    def _fit_pca(self, examples: Examples) -> None:
        vectors = (self._vectors(mixture).flatten(0, 2) for mixture, _ in examples)
        mean, axes, variances = principal_components(vectors, len(self.axes))
        self.mean.copy_(mean)
        self.axes.copy_(axes / (variances.mean().sqrt() + LEVEL_FLOOR))

    def _windows(self, frames: Tensor) -> Tensor:
        """(..., frames, n) -> (..., output frames, 2C + 1, n)."""
        spans = frames.unfold(2, 2 * self.context + 1, 1)
        return spans[..., :: self.settings.context_stride].transpose(-1, -2)

    def _vectors(self, mixture: Tensor) -> Tensor:
        level = self.level(mixture) if self.settings.features == "log" else self._norm(mixture)
        scaled = self._windows(mixture).contiguous() / level[..., None]
        return self.settings.compress(scaled).flatten(-2)

    def _activations(self, mixture: Tensor, depth: int) -> Tensor:
        hidden = self._vectors(mixture)
        if self.settings.pca:
            hidden = nn.functional.linear(hidden - self.mean, self.axes)
        for layer in list(self.layers)[:depth]:
            hidden = torch.relu(layer(hidden))
        return hidden

    def _goal(self, mixture: Tensor, target: Tensor) -> Tensor:
        """What a layer should put out: (rows, bins)."""
        if self.settings.output == "mask":
            return self.trim(target / (mixture + LEVEL_FLOOR)).clamp(max=1).flatten(0, 2)
        return (self.trim(target) / self._norm(mixture)).flatten(0, 2)
