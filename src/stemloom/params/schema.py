"""The whole parameter tree. Each layer of the library owns its branch."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializeAsAny, StringConstraints, field_validator, model_validator

from stemloom.datasets.exclusions import Exclusion
from stemloom.datasets.sources_file import parse_rules
from stemloom.datasets.splits import SplitSettings
from stemloom.evaluation.gate import GateSettings
from stemloom.evaluation.tracks import EvaluateSettings
from stemloom.filters.stems import FilterSettings
from stemloom.models.base import NetworkSettings
from stemloom.models.devices import Device
from stemloom.models.registry import is_kind, kinds, network_class
from stemloom.models.waveform import WaveformSettings
from stemloom.separation.blending import BlendSettings
from stemloom.separation.bundle import Origin
from stemloom.support.errors import nearest
from stemloom.support.limits import MAX_NOTE
from stemloom.support.settings import Settings
from stemloom.training.excerpts import AugmentSettings
from stemloom.training.settings import TrainingSettings

Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$", max_length=40)]


class TrainSettings(Settings):
    seconds: float | None = Field(None, ge=0)
    parallel: int | None = Field(None, ge=1)
    processes: int = Field(1, ge=1)


class Ancestor(Settings):
    model: str
    digest: str = Field(pattern=r"^[0-9a-f]{64}$")  # of its manifest, which has its files' hashes
    data_version: str
    origins: list[Origin] = Field(default_factory=list)


class StartSettings(Settings):
    model: str | list[str] | None = None
    learning_rate_scale: float = Field(0.3, gt=0)
    # A parent's source -> the data's. Unset, it is not stored, and so changes no key.
    sources: dict[str, str] | None = Field(None, exclude_if=lambda pairs: not pairs)
    lineage: list[Ancestor] = Field(default_factory=list)  # the parents first

    @property
    def models(self) -> list[str]:
        return [self.model] if isinstance(self.model, str) else self.model or []

    @property
    def parents(self) -> list[Ancestor]:
        return self.lineage[: len(self.models)]


class SearchSettings(Settings):
    sampler: Literal["tpe", "random"] = "tpe"
    early: float | None = Field(
        0.25, gt=0, lt=1
    )  # the share of training by which a trial is judged


class EstimatorSettings(Settings):
    network: SerializeAsAny[NetworkSettings]
    training: TrainingSettings = TrainingSettings()
    augment: AugmentSettings = AugmentSettings()
    time_share: float = Field(1, gt=0)

    @field_validator("network", mode="before")
    @classmethod
    def _of_its_kind(cls, value: Any) -> NetworkSettings:
        kind = value.get("kind") if isinstance(value, dict) else value
        if not isinstance(value, dict) or not is_kind(kind):
            raise ValueError(f"its kind '{kind}' is not valid. {nearest(kind, kinds())}")
        return network_class(str(kind)).settings_class.model_validate(value)

    @model_validator(mode="after")
    def _a_loss_of_its_kind(self) -> Self:
        losses = network_class(self.network.kind).losses
        loss = self.training.loss
        if loss not in losses:
            raise ValueError(f"its training.loss '{loss}' is not valid. {nearest(loss, losses)}")
        if isinstance(self.network, WaveformSettings):
            if self.augment.has_effects:
                raise ValueError("the effects under augment need a network that takes spectra.")
        elif self.training.excerpt_seconds:
            raise ValueError("training.excerpt_seconds is for waveform networks. Set frames.")
        return self


class Params(Settings):
    format_version: Literal[2] = 2
    data: str | list[str] | None = None
    sources: dict[str, list[str]] | None = None
    exclude: list[Exclusion] = Field(default_factory=list)
    recipe: str
    preset: str
    note: str | None = Field(None, max_length=MAX_NOTE, coerce_numbers_to_str=True)
    start: StartSettings = StartSettings()
    seed: int = Field(0, ge=0)
    device: Device = "auto"
    split: SplitSettings = SplitSettings()
    train: TrainSettings = TrainSettings()
    members: list[Name] = Field(min_length=1)
    baselines: list[Name] = Field(default_factory=list)
    target: str | None = None
    focus: list[str] = Field(default_factory=list)
    estimators: dict[Name, EstimatorSettings]
    blend: BlendSettings = BlendSettings()
    filter: FilterSettings = FilterSettings()
    evaluate: EvaluateSettings = EvaluateSettings()
    gate: GateSettings = GateSettings()
    search: SearchSettings = SearchSettings()

    @field_validator("exclude")
    @classmethod
    def _as_pairs(cls, value: list[Exclusion]) -> list[Exclusion]:
        if any(len(pair) != 2 for pair in value):
            raise ValueError("give a file's path, or pairs such as [Song, vocals].")
        return value

    @field_validator("focus", mode="before")
    @classmethod
    def _as_names(cls, value: Any) -> Any:
        return [name.strip() for name in value.split(",")] if isinstance(value, str) else value

    @field_validator("sources", mode="before")
    @classmethod
    def _as_rules(cls, value: Any) -> Any:
        return value and parse_rules(value, "sources")
