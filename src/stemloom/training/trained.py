"""The folder that the training step leaves for later steps."""

from pathlib import Path
from typing import TYPE_CHECKING

from stemloom.support.files import read_json, write_json
from stemloom.training.history import Point
from stemloom.training.settings import Job

if TYPE_CHECKING:
    from torch import Tensor

WEIGHTS_NAME = "weights.safetensors"
RECORD_NAME = "training.json"


class TrainedNetwork:
    def __init__(self, folder: Path) -> None:
        record = read_json(folder / RECORD_NAME)
        self.weights = folder / WEIGHTS_NAME
        self.job = Job.model_validate(record["job"])
        self.history: list[Point] = record["history"]
        self.totals: dict[str, float] = record["totals"]


def write_trained(
    folder: Path,
    job: Job,
    weights: "dict[str, Tensor]",
    history: list[Point],
    totals: dict[str, float],
    stopped_by: str,
) -> None:
    from safetensors.torch import save  # steps that only read the record need no torch

    (folder / WEIGHTS_NAME).write_bytes(save({k: v.cpu().contiguous() for k, v in weights.items()}))
    record = {"job": job.model_dump(), "history": history, "totals": totals}
    write_json(folder / RECORD_NAME, record | {"stopped_by": stopped_by})
