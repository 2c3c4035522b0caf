"""Algorithm 2: DNN0, then spatial updates and a fitting DNN in turn, then the Wiener filter."""

from collections.abc import Iterator
from typing import Annotated, cast

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from stemloom.filters.em import RULES, Rule, SpatialModel, true_psd
from stemloom.models.arrays import realignment
from stemloom.models.base import Batch, Examples, Phase, StagedNetwork
from stemloom.models.dnn_em.spectral import COSTS, SpectralDnn, supervectors
from stemloom.models.features import absolute, along_mixture, downmix, local_level
from stemloom.models.magnitude import MagnitudeSettings


class DnnEmSettings(MagnitudeSettings):
    context: int = Field(2, ge=0)
    level_frames: int | None = Field(None, ge=1)
    components: int | None = Field(None, ge=1)
    fitting_components: int | None = Field(None, ge=1)
    hidden: int | None = Field(None, ge=1)
    layers: int = Field(3, ge=1, le=1000)
    fitting_layers: int = Field(2, ge=1, le=1000)
    dropout: float = Field(0, ge=0, lt=1)
    weight_decay: float = Field(1e-5, ge=0)
    fittings: int = Field(1, ge=0, le=10)
    updates: int = Field(4, ge=0, le=100)
    final_updates: bool = True
    rule: Rule = "weighted"
    normalise: bool = True
    max_delay: int | None = Field(None, ge=1, le=512)
    compare_updates: list[Annotated[int, Field(ge=1, le=100)]] = Field(default_factory=list)


class DnnEm(StagedNetwork):
    """With `max_delay` it works on realigned channels, as in the chapter's speech enhancement."""

    settings_class = DnnEmSettings
    settings: DnnEmSettings
    scope = "all"
    traceable = False
    losses = tuple(COSTS)

    def __init__(self, settings: DnnEmSettings, channels: int, outputs: int) -> None:
        super().__init__(settings, channels, outputs)
        span = 2 * settings.context + 1
        bins = settings.bins
        stacked = settings.bins * outputs
        shapes = [(bins, settings.components or bins, settings.layers)]
        fitting = (stacked, settings.fitting_components or stacked, settings.fitting_layers)
        shapes += [fitting] * settings.fittings
        self.dnns = nn.ModuleList(
            SpectralDnn(span * width, components, [settings.hidden or stacked] * layers, stacked)
            for width, components, layers in shapes
        )
        # For each stage, the DNN that it trains and how many hidden layers that has by then.
        self.plan = [(i, d + 1) for i, (*_, layers) in enumerate(shapes) for d in range(layers)]

    def separate(self, mixture: Tensor) -> Tensor:
        shifts = realignment(mixture, self.settings.max_delay)
        *_, (_, model) = self._iterate(mixture * shifts)
        return _images(model, shifts)

    def views(self, mixture: Tensor) -> Iterator[tuple[str, Tensor]]:
        """The result after each step, and DNN0's spectra under each rule of spatial updates."""
        shifts = realignment(mixture, self.settings.max_delay)
        aligned = mixture * shifts
        for number, model in self._iterate(aligned):
            yield f"steps@{number}", _images(model, shifts)
        for rule in RULES if self.settings.compare_updates else ():
            model = self._initial_model(aligned, rule)
            done = 0
            for count in sorted({0, *self.settings.compare_updates}):
                model.update(count - done)
                done = count
                yield f"{rule}@{count}", _images(model, shifts)

    def phases(self, layer_steps: int, steps: int) -> list[Phase]:
        grown = [depth == len(self._dnn(index).hidden) for index, depth in self.plan]
        return [Phase(steps if whole else layer_steps) for whole in grown]

    def begin_stage(self, stage: int, examples: Examples) -> None:
        super().begin_stage(stage, examples)
        index, depth = self.plan[stage]
        if depth == 1:
            self._dnn(index).fit_input(lambda: (batch[0] for batch in examples))
        self._dnn(index).grow(depth)
        if self.settings.output == "mask":  # it starts by changing nothing
            self._dnn(index).output.weight.zero_()

    def example(self, mixture: Tensor, sources: Tensor) -> Batch:
        rows = [self._rows(*excerpt) for excerpt in zip(mixture, sources, strict=True)]
        return tuple(map(torch.cat, zip(*rows, strict=True)))

    def loss(self, batch: Batch) -> Tensor:
        vectors, given, target = batch
        dnn = self._dnn(self.plan[int(self.stage)][0])
        output = dnn(vectors, self.settings.dropout if self.training else 0)
        cost = COSTS[self.objective](self._activate(output, given), target)
        if self.training and self.settings.weight_decay:
            return cost + self.settings.weight_decay / 2 * dnn.squared_weights()
        return cost

    def _iterate(self, mixture: Tensor) -> Iterator[tuple[int, SpatialModel]]:
        """The one model after DNN0 (step 0), each round of spatial updates and each fitting."""
        model = self._initial_model(mixture, self.settings.rule)
        yield 0, model
        for index in range(1, len(self.dnns) + self.settings.final_updates):
            model.update(self.settings.updates)
            yield 2 * index - 1, model
            if index < len(self.dnns):
                model.set_psd(self._psd(index, _unconstrained(model, mixture), mixture))
                yield 2 * index, model

    def _initial_model(self, mixture: Tensor, rule: Rule) -> SpatialModel:
        psd = self._psd(0, self._single(mixture), mixture)
        return SpatialModel(mixture.cpu().numpy(), psd, rule, self.settings.normalise)

    def _single(self, spectrum: Tensor) -> Tensor:
        """(1, frames, bins): the delay-and-sum magnitude, or else equation 1.18."""
        if self.settings.max_delay:
            return absolute(downmix(spectrum))[None]
        return absolute(spectrum).square().mean(0, keepdim=True).sqrt()

    def _inputs(self, magnitudes: Tensor, mixture: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """A DNN's supervectors, its centre frames (frames, sources, bins) and their level."""
        level = local_level(self._single(mixture)[None], self.settings.level_frames)[0, 0, :, None]
        given = magnitudes.transpose(0, 1) / level
        features = self.settings.compress(given).flatten(1)
        return supervectors(features, self.settings.context), given, level

    def _psd(self, index: int, magnitudes: Tensor, mixture: Tensor) -> np.ndarray:
        vectors, given, level = self._inputs(magnitudes, mixture)
        estimate = self._activate(self._dnn(index)(vectors), given) * level
        return estimate.transpose(0, 1).cpu().double().square().numpy()

    def _activate(self, output: Tensor, given: Tensor) -> Tensor:
        output = output.unflatten(1, (self.outputs, -1))
        if self.settings.output == "mask":  # a source's own estimate may need raising
            return torch.sigmoid(output) * given * (1 if given.shape[1] == 1 else 2)
        return torch.relu(output)

    def _rows(self, mixture: Tensor, sources: Tensor) -> Batch:
        """One excerpt, taken through the DNNs before the one in training."""
        shifts = realignment(mixture, self.settings.max_delay)
        mixture = mixture * shifts
        sources = sources * shifts
        index = self.plan[int(self.stage)][0]
        if index:
            model = next(m for number, m in self._iterate(mixture) if number == 2 * index - 1)
            magnitudes = _unconstrained(model, mixture)
        else:
            magnitudes = self._single(mixture)
        vectors, given, level = self._inputs(magnitudes, mixture)
        return vectors, given, self._targets(mixture, sources).transpose(0, 1) / level

    def _targets(self, mixture: Tensor, sources: Tensor) -> Tensor:
        if self.objective == "phase_sensitive":
            return along_mixture(downmix(mixture), downmix(sources), absolute(downmix(mixture)))
        if self.settings.max_delay or len(mixture) == 1:  # for one channel, equation 1.19 is |c|
            return absolute(downmix(sources))
        psd = np.stack([true_psd(image) for image in sources.cpu().numpy()])
        return torch.from_numpy(np.sqrt(psd)).to(mixture.real)

    def _dnn(self, index: int) -> SpectralDnn:
        return cast(SpectralDnn, self.dnns[index])


def _unconstrained(model: SpatialModel, like: Tensor) -> Tensor:
    return torch.from_numpy(np.sqrt(model.unconstrained())).to(like.real)


def _images(model: SpatialModel, shifts: Tensor) -> Tensor:
    return torch.from_numpy(model.images()).to(shifts.device) * shifts.conj()
