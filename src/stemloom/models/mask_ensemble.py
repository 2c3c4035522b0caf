"""A binary-mask and a soft-mask network, and a third that combines their estimates.

Grais, Roma, Simpson and Plumbley (2016). The third learns from songs that the others never saw.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Literal

import torch
from pydantic import Field
from torch import Tensor, nn

from stemloom.models.base import LEVEL_FLOOR, Batch, Examples, Phase, StagedNetwork
from stemloom.models.features import Standardise, absolute, downmix, local_level, neighbours, unit
from stemloom.models.magnitude import MagnitudeSettings

_BINARY, _SOFT, _COMBINER = range(3)


class MaskEnsembleSettings(MagnitudeSettings):
    context: int = Field(0, ge=0)
    level_frames: int | None = Field(None, ge=1)
    layers: int = Field(3, ge=1, le=1000)
    hidden: int | None = Field(None, ge=1)
    activation: Literal["sigmoid", "relu"] = "sigmoid"
    discrimination: float = Field(0.05, ge=0, lt=1)


def reference_masks(source: Tensor, rest: Tensor) -> tuple[Tensor, Tensor]:
    """Equations 3 and 4, from magnitudes."""
    return (source >= rest).float(), (source + 1e-12) / (source + rest + 2e-12)


def discriminative_cost(outputs: Tensor, references: Tensor, weight: float) -> Tensor:
    """Equation 7 per frame, on normalised spectra (rows, 2, bins)."""
    own, other = ((outputs - r).square().sum((1, 2)) for r in (references, references.flip(1)))
    return (own - weight * other).mean()


def final_mask(outputs: Tensor, estimates: Tensor) -> Tensor:
    """Equation 10. The scales come from the estimates (rows, binary and soft, 2, bins)."""
    scaled = outputs * estimates.norm(dim=-1, keepdim=True).mean(1) + 1e-20
    return scaled[:, 0] / scaled.sum(1)


class MaskEnsemble(StagedNetwork):
    settings_class = MaskEnsembleSettings
    settings: MaskEnsembleSettings
    scope = "pair"
    losses = ("mse", "weighted")

    def __init__(self, settings: MaskEnsembleSettings, channels: int, outputs: int = 1) -> None:
        super().__init__(settings, channels, outputs)
        bins = settings.bins
        width = (2 * settings.context + 1) * settings.bins
        shapes = [(width, bins, bins), (width, bins, bins), (4 * bins, 4 * bins, 2 * bins)]
        self.networks = nn.ModuleList(self._mlp(*shape) for shape in shapes)

    def separate(self, mixture: Tensor) -> Tensor:
        """Equations 8 to 11."""
        vectors, magnitude = self._inputs(absolute(mixture)[:, None])
        estimates = self._estimates(vectors, magnitude)
        return _masked(final_mask(self._combine(estimates), estimates), mixture)

    def views(self, mixture: Tensor) -> Iterator[tuple[str, Tensor]]:
        masks = self._masks(self._inputs(absolute(mixture)[:, None])[0])
        yield "binary", _masked(masks[:, _BINARY], mixture)
        yield "soft", _masked(masks[:, _SOFT], mixture)
        yield "average", _masked(masks.mean(1), mixture)

    def phases(self, layer_steps: int, steps: int) -> list[Phase]:
        return [Phase(steps, songs=(half, 2)) for half in (0, 0, 1)]

    def begin_stage(self, stage: int, examples: Examples) -> None:
        super().begin_stage(stage, examples)
        standardise = self.networks.get_submodule(f"{stage}.0")
        assert isinstance(standardise, Standardise)
        rows = (self._features(batch[0]) if stage == _COMBINER else batch[0] for batch in examples)
        standardise.fit(rows)

    def example(self, mixture: Tensor, sources: Tensor) -> Batch:
        mixed = downmix(mixture)[:, None]
        source = downmix(sources)
        vectors, magnitude = self._inputs(absolute(mixed))
        pair = [absolute(spectrum).flatten(0, 2) for spectrum in (source, mixed - source)]
        if self.stage == _COMBINER:
            return self._estimates(vectors, magnitude), unit(torch.stack(pair, 1))
        weights = [magnitude.square()] if self.objective == "weighted" else []
        return vectors, reference_masks(*pair)[int(self.stage)], *weights

    def loss(self, batch: Batch) -> Tensor:
        """Equation 2 counts all bins alike, though most hold no sound. `weighted` is by power."""
        given, wanted, *weights = batch
        if self.stage == _COMBINER:
            return discriminative_cost(self._combine(given), wanted, self.settings.discrimination)
        mask = torch.sigmoid(self.networks[int(self.stage)](given).float())
        return math.prod(weights, start=(mask - wanted).square()).sum(1).mean()

    def _mlp(self, inputs: int, hidden: int, outputs: int) -> nn.Sequential:
        widths = [inputs] + [self.settings.hidden or hidden] * self.settings.layers
        activation = nn.Sigmoid if self.settings.activation == "sigmoid" else nn.ReLU
        layers = [part for pair in pairwise(widths) for part in (nn.Linear(*pair), activation())]
        return nn.Sequential(Standardise(inputs), *layers, nn.Linear(widths[-1], outputs))

    def _inputs(self, magnitude: Tensor) -> tuple[Tensor, Tensor]:
        """(examples, 1, frames, bins) -> rows of input vectors, and of levelled magnitudes."""
        levelled = magnitude / local_level(magnitude, self.settings.level_frames)
        vectors = neighbours(self.settings.compress(levelled), self.settings.context)
        return vectors.flatten(-2).flatten(0, 2), levelled.flatten(0, 2)

    def _masks(self, vectors: Tensor) -> Tensor:
        return torch.stack([self.networks[i](vectors).sigmoid() for i in (_BINARY, _SOFT)], 1)

    def _estimates(self, vectors: Tensor, magnitude: Tensor) -> Tensor:
        """Equations 5 and 6: (rows, binary and soft, 2, bins)."""
        masks = self._masks(vectors)
        return torch.stack([masks, 1 - masks], 2) * magnitude[:, None, None]

    def _features(self, estimates: Tensor) -> Tensor:
        return self.settings.compress(estimates).flatten(1)

    def _combine(self, estimates: Tensor) -> Tensor:
        """Q: the two normalised spectra. As a `mask` it corrects the average of the estimates."""
        output = self.networks[_COMBINER](self._features(estimates)).float().unflatten(1, (2, -1))
        if self.settings.output == "magnitude":
            return torch.sigmoid(output)
        average = estimates.mean(1)
        mixture = average.sum(1, keepdim=True)
        odds = torch.logit(average / (mixture + LEVEL_FLOOR), eps=1e-4)
        return unit(torch.sigmoid(output + odds) * mixture)


def _masked(mask: Tensor, mixture: Tensor) -> Tensor:
    return (mask.reshape(mixture.shape) * mixture)[None]
