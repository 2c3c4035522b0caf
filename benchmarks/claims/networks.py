"""Train one network of a `cpu` preset for a fixed number of steps, and load it again."""

import time
from pathlib import Path
from typing import Any

import torch
from safetensors.torch import load_file, save_file

from claims import controls
from claims.datasets import Data, Fold
from claims.tasks import Task
from stemloom.models.base import Network
from stemloom.models.registry import NETWORKS, build_network
from stemloom.params.resolve import resolve
from stemloom.separation.estimator import Estimator
from stemloom.support.files import read_json, write_json
from stemloom.support.host import keep_freed_memory
from stemloom.support.trees import Tree, merge
from stemloom.training.history import Point
from stemloom.training.loop import Trainer
from stemloom.training.settings import Job
from stemloom.training.state import Observer

NETWORKS |= controls.KINDS
_WEIGHTS, _SHAPE = "weights.safetensors", "network.json"


def training(
    name: str,
    data: Task,
    member: str,
    source: str,
    seconds: float,
    scale: float,
    changes: Tree,
    seed: int = 0,
    fold: int | None = None,
) -> Task:
    """`changes` go over the estimator `member`. `scale` multiplies their counts of steps.

    Networks of one member, source and seed start from the same random draws.
    """
    counts = {key: changes["training"].get(key, 1) for key in ("steps", "layer_steps")}
    fixed = {key: max(1, round(count * scale)) for key, count in counts.items()}
    fixed |= {"patience": None, "precision": "float32"}
    own = {member: {"network": changes.get("network", {})}}  # another kind has other keys
    preset = resolve({"preset": "cpu", "members": [member], "estimators": own}).estimators[member]
    job = merge(preset.model_dump(exclude={"time_share"}), changes, {"training": fixed})
    job |= {"member": member, "source": source, "seed": seed}
    job |= {"device": "cpu", "seconds": None, "parallel": 1}
    title = f"train {name}, {source}" + f", seed {seed}" * bool(seed)
    title += f", fold {fold}" * (fold is not None)
    return Task(title, _train, seconds * scale, (data,), {"name": name, "job": job, "fold": fold})


def load(folder: Path, step: int | None = None, **changes: Any) -> Network:
    """The weights are the final ones, or those that were validated at `step`.

    `changes` are to settings that leave the weights as they are.
    """
    shape = read_json(folder / _SHAPE)
    network = build_network(shape["settings"] | changes, shape["channels"], shape["sources"])
    if not network.take_over(load_file(folder / f"{step or ''}{_WEIGHTS}")):
        raise ValueError(f"{folder}: the weights do not fit {changes}.")
    return network.eval()


def estimator(networks: list[Network], data: Data, lead: str = "") -> Estimator:
    """With a `lead`, the one network gives that of two sources, and the other is what remains."""
    given = (
        [networks[0] if s == lead else None for s in data.manifest.sources] if lead else networks
    )
    return Estimator(given, data.manifest.rate, torch.device("cpu"))


class _Watcher(Observer):
    """Times the steps, and keeps each running average that is validated."""

    def __init__(self, trainer: Trainer, folder: Path) -> None:
        self.trainer = trainer
        self.folder = folder
        self.times: list[float] = []

    def progress(self, fraction: float) -> None:
        self.times.append(time.process_time())

    def validated(self, point: Point) -> None:
        if self.trainer.settings.average:
            self.save(f"{point['step']}{_WEIGHTS}")

    def save(self, name: str) -> None:
        weights = self.trainer.network.weights()
        save_file({key: value.contiguous() for key, value in weights.items()}, self.folder / name)


def _train(folder: Path, dataset: Path, name: str, job: Tree, fold: int | None) -> dict[str, Any]:
    torch.set_flush_denormal(True)  # as a run does
    keep_freed_memory()
    data = Data(dataset) if fold is None else Fold(dataset, fold)
    trainer = Trainer(data, Job.model_validate(job))
    clock = _Watcher(trainer, folder)
    trainer.run(clock)
    clock.save(_WEIGHTS)
    sizes = {"channels": data.manifest.channels, "sources": len(data.manifest.sources)}
    write_json(folder / _SHAPE, {"settings": job["network"]} | sizes)
    times, stages = clock.times, []
    for steps in trainer.plan:  # the figures from which to set the counts of steps
        own, times = times[:steps], times[steps:]
        stages.append({"steps": steps, "step_seconds": (own[-1] - own[0]) / max(steps - 1, 1)})
    return {"network": name, "steps": trainer.step, "stages": stages, "history": trainer.history}
