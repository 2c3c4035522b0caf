"""What the state folder holds, and which of it can be made again."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from stemloom.store.results import NETWORKS
from stemloom.store.storage import store_folder, store_location
from stemloom.support.host import home

_OUTPUTS = ("bundles", "scores", "messages")  # folders of the store


@dataclass(frozen=True)
class Holding:
    name: str
    paths: list[Path]
    kept: str = ""  # why it stays

    @property
    def size(self) -> int:
        files: list[Path] = []
        for path in self.paths:
            if path.is_dir() and not path.is_symlink():
                files += [Path(top, name) for top, _, names in os.walk(path) for name in names]
            elif os.path.lexists(path):
                files.append(path)
        return sum(file.lstat().st_size for file in files)

    def delete(self) -> None:
        for path in self.paths:
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)


def holdings(with_training: bool) -> list[Holding]:
    """Training can take days to repeat, so its results go only `with_training`."""

    def inside(*names: str) -> list[Path]:
        return [path for name in names for path in (home() / name).glob("*")]

    networks = [home() / "store" / NETWORKS]
    stored = [path for path in inside("store") if path not in networks]
    outputs = [path for path in stored if path.name in _OUTPUTS]
    costly = "" if with_training else "it would have to be trained again; --all deletes it"
    return [
        Holding("prepared tracks", [path for path in stored if path not in outputs]),
        Holding("built-in and downloaded datasets", inside("datasets")),
        Holding("copies of models and scores", inside("models", "results")),
        Holding("outputs of steps", inside("pipelines") + outputs),
        Holding("logs", inside("logs")),
        Holding("trained networks", networks, costly),
        Holding("checkpoints of unfinished training", inside("checkpoints"), costly),
        Holding(
            "MLflow's runs and models",
            [*home().glob("mlflow.db*"), *inside("artifacts")],
            "it cannot be made again",
        ),
    ]


def shared_store() -> str | None:
    """A store outside the state folder. Runs on other machines may be reading it."""
    return None if store_folder() == home() / "store" else store_location()
