"""The networks of the package `demucs`, alone or as a bag whose outputs are averaged."""

from typing import Annotated, Any, Literal

import torch
from pydantic import Field
from torch import Tensor, nn

from stemloom.models.outside.extras import from_extra
from stemloom.models.waveform import Read, WaveformNetwork, WaveformSettings
from stemloom.support.errors import StemloomError
from stemloom.support.settings import Settings


class BagModel(Settings):
    architecture: Literal["HTDemucs", "HDemucs", "Demucs"] = "HTDemucs"
    module: dict[str, Any] = Field(default_factory=dict)  # on top of the network's
    segment: int | None = Field(None, ge=16, le=2**26)  # where it is not the network's
    weights: list[Annotated[float, Field(ge=0)]] = Field(default_factory=list)  # 1 for the rest


class DemucsSettings(WaveformSettings):
    bag: list[BagModel] = Field(default_factory=lambda: [BagModel()], min_length=1, max_length=64)


def architecture(name: str) -> type[nn.Module]:
    return getattr(from_extra(f"demucs.{name.lower()}", "demucs"), name)


def _keys_apart(layer: nn.Module, inputs: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
    """Given one tensor thrice, torch builds the whole attention matrix, which is slower."""
    return inputs[0].view_as(inputs[0]), *inputs[1:]


class Demucs(WaveformNetwork):
    settings_class = DemucsSettings
    settings: DemucsSettings
    module: nn.ModuleList
    traceable = False
    mostly_products = True

    def build(self) -> nn.Module:
        bag = self.settings.bag
        heads = self.heads
        weights = torch.tensor([[*model.weights, *[1.0] * heads][:heads] for model in bag])
        if not weights.sum(0).all():
            raise StemloomError("demucs: the bag gives one source only weights of 0. Raise one.")
        self.shares: Tensor
        self.register_buffer("shares", (weights / weights.sum(0))[..., None, None], False)
        models = nn.ModuleList(map(self._build_one, bag))
        for layer in models.modules():
            if isinstance(layer, nn.MultiheadAttention):
                layer.register_forward_pre_hook(_keys_apart)
        return models

    def _build_one(self, model: BagModel) -> nn.Module:
        arguments = self.settings.module | model.module
        if model.architecture == "HTDemucs":  # it would take each batch's length for its segment
            arguments["use_train_segment"] = False
        make = architecture(model.architecture)
        sources = list(map(str, range(self.heads)))
        try:
            return make(sources=sources, audio_channels=self.channels, **arguments)
        except (TypeError, ValueError, AssertionError, ArithmeticError, RuntimeError) as error:
            cause = str(error).partition("\n")[0] or "they do not fit together"
            raise StemloomError(
                f"demucs: {model.architecture} cannot be made from its arguments ({cause}). "
                "Correct network.module."
            ) from error

    def call(self, mixture: Tensor) -> Tensor:
        parts = zip(self.module, self.shares, strict=True)
        return torch.stack([module(mixture) * share for module, share in parts]).sum(0)

    def segment_starts(self, samples: int) -> list[int]:
        return sorted({at for model in self.settings.bag for at in self._starts(model, samples)})

    def separate_segment(self, read: Read, samples: int, start: int) -> tuple[Tensor, Tensor]:
        """A bag's models may differ in their segments, so each one's fades add up to one."""
        bag = self.settings.bag
        due = [i for i, model in enumerate(bag) if start in self._starts(model, samples)]
        fades = {i: self._fade(bag[i], samples, start).to(self.shares.device) for i in due}
        weight = self.shares.new_zeros(max(map(len, fades.values())))
        total = None
        for index, fade in fades.items():
            length = len(fade)
            heads = self._in_context(index, read, start, length)
            if total is None:
                total = heads.new_zeros((*heads.shape[:2], len(weight)))
            total[..., :length].addcmul_(heads, self.shares[index] * fade)
            weight[:length] += fade / len(bag)
        assert total is not None
        return total.div_(weight), weight

    def _starts(self, model: BagModel, samples: int) -> range:
        length = model.segment or self.settings.segment
        return range(0, max(1, samples), max(1, int((1 - self.settings.overlap) * length)))

    def _fade(self, model: BagModel, samples: int, start: int) -> Tensor:
        """The segment's triangle, as a share of all the model's triangles at each sample."""
        length = model.segment or self.settings.segment
        stride = self._starts(model, samples).step
        own = torch.arange(max(1, min(length, samples - start)))

        def triangle(offset: int) -> Tensor:
            return torch.minimum(own - offset + 1, length - own + offset).clamp(min=0)

        first = -min(start, length // stride * stride)
        return triangle(0) / sum(map(triangle, range(first, len(own), stride)))

    def _in_context(self, index: int, read: Read, start: int, length: int) -> Tensor:
        """A model that wants more samples gets them from the song, on both sides."""
        model = self.settings.bag[index]
        module = self.module[index]
        arguments = self.settings.module | model.module
        wanted = 2 if length * self.channels == 1 else length  # one value has no deviation
        if model.architecture == "Demucs":
            wanted = module.valid_length(length)  # type: ignore[operator]
        elif model.architecture == "HTDemucs" and arguments.get("use_train_segment", True):
            wanted = model.segment or self.settings.segment
        before = (wanted - length) // 2
        mixture = read(start - before, start - before + wanted)[None]
        return self.in_groups(module, mixture)[0, ..., before : before + length]

    @classmethod
    def packages(cls, kind: str) -> tuple[str, ...]:
        return ("demucs",)
