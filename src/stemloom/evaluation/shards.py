"""A share of the test split that one task scores, and the records that it leaves."""

from pathlib import Path
from typing import Any, Literal

import numpy as np

from stemloom.evaluation.scores import ScoredTrack
from stemloom.support.files import read_json, write_json
from stemloom.support.settings import Settings

EXACT = "exact"  # a shard's folder of the records that are joined


class Shard(Settings):
    number: int
    count: int
    tracks: list[int]  # places in the manifest
    engine: str
    systems: Literal["all", "main"]
    recogniser: str | None = None
    recogniser_files: str = ""  # only a part of the cache key
    pesq: bool = False  # so is this: whether its package is installed
    focus: list[str]
    parents: list[dict[str, Any]]  # each one's model, digest and pairs of sources
    notice: str
    device: str
    code: str

    @property
    def label(self) -> str:
        return f"evaluate {self.number + 1}/{self.count}" if self.count > 1 else "evaluate"


def write_exact(
    folder: Path, index: int, head: dict[str, Any], systems: dict[str, ScoredTrack]
) -> None:
    """Every digit of a track's scores, where museval's format has five decimals."""
    listed = {
        label: vars(track) | {"frames": {name: x.tolist() for name, x in track.frames.items()}}
        for label, track in systems.items()
    }
    write_json(folder / EXACT / f"{index}.json", {"head": head, "systems": listed}, indent=None)


def read_exact(folder: Path, index: int) -> tuple[dict[str, Any], dict[str, ScoredTrack]]:
    record = read_json(folder / EXACT / f"{index}.json")
    systems = {}
    for label, track in record["systems"].items():
        frames = {name: np.array(values) for name, values in track["frames"].items()}
        systems[label] = ScoredTrack(**track | {"frames": frames})
    return record["head"], systems
