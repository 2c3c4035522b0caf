"""What the state folder holds, and which of it can be made again."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from stemloom.store.results import NETWORKS
from stemloom.store.storage import store_folder, store_location
from stemloom.support.host import home
from stemloom.support.ownership import is_ours

_OUTPUTS = ("store/bundles", "store/scores", "store/messages")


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
        return [path for name in names for path in (home() / name).glob("*") if is_ours(path)]

    costly = "" if with_training else "it would have to be trained again; --all deletes it"
    return [
        Holding("prepared tracks", inside("store/tracks", "store/files", "store/datasets")),
        Holding("built-in and downloaded datasets", inside("datasets")),
        Holding("copies of models and scores", inside("models", "models/published", "results")),
        Holding("outputs of steps", inside("pipelines", *_OUTPUTS)),
        Holding("logs", inside("logs")),
        Holding("trained networks", inside(f"store/{NETWORKS}"), costly),
        Holding("checkpoints of unfinished training", inside("checkpoints"), costly),
        Holding(
            "MLflow's runs and models",
            [*home().glob("mlflow.db*"), *home().glob("artifacts/*")],
            "it cannot be made again",
        ),
    ]


def shared_store() -> str | None:
    """A store outside the state folder. Runs on other machines may be reading it."""
    return None if store_folder() == home() / "store" else store_location()
