"""What every network offers to the training loop and to separation.

Spectra here have the axes (examples, channels, frames, bins). Those of sources have one more axis
before the channels, and those of one recording have no axis of examples.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from typing import ClassVar, Literal, Protocol, Self

import numpy as np
import torch
from pydantic import Field, model_validator
from torch import Tensor, nn

from stemloom.audio.stft import frame_runs, make_window
from stemloom.support.limits import MAX_RATE
from stemloom.support.settings import Settings

LEVEL_FLOOR = 1e-6  # keeps silence from being divided by zero

Batch = tuple[Tensor, ...]  # what `Network.example` makes and `Network.loss` takes
Examples = Iterable[Batch]


class NetworkSettings(Settings):
    kind: str
    max_rate: int | None = Field(None, ge=1000)
    # Its rate whatever the data's. Unset, it is not stored, and so changes no key.
    sample_rate: int | None = Field(None, ge=1000, le=MAX_RATE, exclude_if=lambda rate: not rate)
    n_fft: int = Field(1024, ge=16, le=2**20, multiple_of=2)
    hop: int = Field(512, ge=1)
    window: Literal["hann", "hamming", "sine"] = "hann"
    window_length: int | None = Field(None, ge=2)

    @model_validator(mode="after")
    def _overlapping(self) -> Self:
        name = "window_length" if self.window_length else "n_fft"
        length = self.window_length or self.n_fft
        if length > self.n_fft:
            raise ValueError(f"window_length must be at most n_fft, which is {self.n_fft}.")
        if self.hop > length // 2:
            raise ValueError(f"hop must be at most half of {name}, which is {length // 2}.")
        return self

    @property
    def bins(self) -> int:
        return self.n_fft // 2 + 1

    def rate(self, data_rate: int) -> int:
        """The rate at which the network runs. Data is upsampled for `sample_rate` alone."""
        return self.sample_rate or min(self.max_rate or data_rate, data_rate)

    def at(self, data_rate: int) -> Self:
        """With whatever sizes follow the rate worked out. They are stored as they were given."""
        return self

    def taper(self) -> np.ndarray:
        return make_window(self.n_fft, self.window, self.window_length)


class FeatureSettings(NetworkSettings):
    features: Literal["linear", "log"] = "linear"

    def compress(self, normalised: Tensor) -> Tensor:
        """Input features from magnitudes whose level is about one."""
        return torch.log(normalised + 0.02) if self.features == "log" else normalised


@dataclass(frozen=True)
class Phase:
    """One stage of a training."""

    steps: int
    own_rule: bool = False  # a step is `Network.update`, and not the optimiser's
    songs: tuple[int, int] = (0, 1)  # it sees this one of so many parts of the training songs


class Supply(Protocol):
    """The training data, for a rule of a network's own."""

    def whole(self, number: int) -> Batch: ...

    def songs(self, part: int, parts: int, frames: int) -> tuple[Tensor, Tensor] | None:
        """The mixture's and the sources' spectra over one part of the songs, if it has any."""


class Network(nn.Module):
    """Estimates the spectra of `outputs` sources from the mixture's.

    `scope` says how many are trained. `source`: one per source. `pair`: the same, but of two
    sources one is estimated and the other is what remains. `all`: one for all sources.
    """

    settings_class: ClassVar[type[NetworkSettings]]
    behaviour: ClassVar[int] = 1  # raise it when it trains or separates otherwise than before
    scope: ClassVar[Literal["source", "pair", "all"]] = "source"
    losses: ClassVar[tuple[str, ...]] = ("mse",)
    framewise: ClassVar[bool] = False  # `example` gives a row per frame, and batches mix rows
    traceable: ClassVar[bool] = True  # it separates in torch alone, by the same steps for any audio
    permutes: ClassVar[bool] = False  # its loss takes the `speakers` in whatever order fits best
    mono = False  # it trains on one channel of each excerpt
    context = 0  # frames that an excerpt needs at each end, beyond those that are trained on

    def __init__(self, settings: NetworkSettings, channels: int, outputs: int = 1) -> None:
        super().__init__()
        self.settings = settings
        self.channels = channels
        self.outputs = outputs
        self.objective = self.losses[0]
        self.speakers: list[int] = []  # the places of the sources that have no fixed order

    def separate(self, mixture: Tensor) -> Tensor:
        """One recording's spectrum, with any number of channels -> the sources' spectra."""
        raise NotImplementedError

    def separate_in_blocks(self, mixture: Tensor) -> Iterator[Tensor]:
        """`separate` in consecutive runs of frames, so that a network need not hold them all."""
        stems = self.separate(mixture)
        return (stems[:, :, part] for part in frame_runs(stems))

    def views(self, mixture: Tensor) -> Iterator[tuple[str, Tensor]]:
        """Named estimates from its parts or earlier steps, which a run scores beside it.

        A name such as `curve@3` is a point of a curve, of which only the SDR is taken.
        """
        return iter(())

    def prepare_training(self, loss: str, rate: int) -> None:
        self.objective = loss

    def phases(self, layer_steps: int, steps: int) -> list[Phase]:
        return [Phase(steps)]

    def begin_stage(self, stage: int, examples: Examples) -> None:
        """Fit whatever is set from data and not step by step."""

    def example(self, mixture: Tensor, sources: Tensor) -> Batch:
        """Complex spectra of excerpts -> whatever `loss` needs. No gradient passes through it."""
        raise NotImplementedError

    def loss(self, batch: Batch) -> Tensor:
        raise NotImplementedError

    def update(self, supply: Supply, number: int) -> None:
        """Step `number` of the training, in a phase that has a rule of its own."""

    def weights(self) -> dict[str, Tensor]:
        """What separation needs of the state."""
        return self.state_dict()

    def take_over(self, weights: dict[str, Tensor]) -> bool:
        """Start from a bundle's weights. False if they do not fit."""
        shapes = {key: value.shape for key, value in self.weights().items()}
        fitting = shapes == {key: value.shape for key, value in weights.items()}
        if fitting:
            self.load_state_dict(weights, strict=False)  # aids to training are in no bundle
        return fitting

    @classmethod
    def packages(cls, kind: str) -> tuple[str, ...]:
        """The distributions that it needs, beyond Stemloom's own."""
        return ()

    @classmethod
    def fingerprint(cls, kind: str) -> str:
        """Of whatever code it has outside Stemloom."""
        with suppress(PackageNotFoundError):  # it is named when the network is built
            return " ".join(map(version, cls.packages(kind)))
        return ""


class StagedNetwork(Network):
    """A network whose examples and loss depend on the stage, which it keeps with its weights."""

    framewise = True
    stage: Tensor

    def __init__(self, settings: NetworkSettings, channels: int, outputs: int = 1) -> None:
        super().__init__(settings, channels, outputs)
        self.register_buffer("stage", torch.tensor(0))

    def begin_stage(self, stage: int, examples: Examples) -> None:
        self.stage.fill_(stage)
