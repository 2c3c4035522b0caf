"""The parameters of the training loop."""

from typing import Any, Literal

from pydantic import Field

from stemloom.support.errors import UsageError
from stemloom.support.settings import Settings
from stemloom.training.excerpts import AugmentSettings

ALL_SOURCES = "all"  # the source of a job whose network estimates them all


class TrainingSettings(Settings):
    optimizer: Literal["adam", "muon", "adadelta", "sgd", "lbfgs"] = "adam"
    loss: str = "mse"  # one of its network's
    learning_rate: float = Field(1e-3, gt=0)
    schedule: Literal["constant", "decay"] = "constant"
    weight_decay: float = Field(0, ge=0)
    average: float | None = Field(None, gt=0, lt=1)
    clip_norm: float | None = Field(5.0, gt=0)
    precision: Literal["float32", "mixed"] = "float32"
    batch_size: int = Field(10, ge=1)
    accumulate: int = Field(1, ge=1)
    excerpt_seconds: float | None = Field(None, gt=0)
    frames: int = Field(500, ge=1)
    pool: int = Field(32, ge=1)
    passes: int = Field(1, ge=1)
    steps: int = Field(100_000, ge=1)
    layer_steps: int = Field(600, ge=1)
    examples: int = Field(100, ge=1)
    lbfgs_examples: int | None = Field(None, ge=1)
    validate_every: int = Field(200, ge=1)
    valid_examples: int = Field(100, ge=1)
    valid_frames: float | None = Field(None, gt=0, lt=1)
    patience: int | None = Field(20, ge=1)
    checkpoint_seconds: float = Field(60, ge=0)

    def check_batch(self, member: str, processes: int) -> None:
        if self.batch_size % processes:
            raise UsageError(
                f"estimators.{member}.training.batch_size: {self.batch_size} cannot be shared "
                f"equally by {processes} processes. Make it a multiple."
            )


class StartingWeights(Settings):
    """A file of the bundle that is fine-tuned."""

    model: str
    digest: str
    file: str
    # Those that names gave, if sound must give the others.
    pairs: dict[str, str] | None = Field(None, exclude_if=lambda pairs: pairs is None)


class Job(Settings):
    """Everything that decides the weights of one network, apart from data and code."""

    member: str
    source: str
    network: dict[str, Any]
    training: TrainingSettings
    augment: AugmentSettings
    seed: int
    device: str
    seconds: float | None
    parallel: int  # networks that share this machine's cores
    processes: int = 1  # ranks that share each batch
    start: StartingWeights | None = None

    @property
    def label(self) -> str:
        return f"{self.member}/{self.source}"
