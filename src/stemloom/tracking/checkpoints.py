"""Checkpoints in MLflow's artifact store, where a retry on another machine finds them."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from mlflow.entities import Run
from mlflow.exceptions import MlflowException
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from stemloom.tracking.runs import TrackedRun
from stemloom.tracking.store import tracking_uri

_FOLDER = "checkpoints"
_JOB_TAG = "stemloom.checkpoint_of"
_FILE_TAG = "stemloom.checkpoint"


class CheckpointStore:
    """Two files are written in turn, and a tag names the last whole one."""

    def __init__(self, run: TrackedRun, key: str) -> None:
        self.run, self.client, self.key, self.count = run, run.client, key, 0

    def keep(self, file: Path) -> None:
        with tempfile.TemporaryDirectory() as scratch:
            named = Path(shutil.copyfile(file, Path(scratch) / f"{self.count % 2}.safetensors"))
            self.client.log_artifact(self.run.id, str(named), _FOLDER)
        self.client.set_tag(self.run.id, _FILE_TAG, f"{_FOLDER}/{named.name}")
        self.client.set_tag(self.run.id, _JOB_TAG, self.key)
        self.count += 1

    def fetch(self, target: Path) -> bool:
        """Download the newest checkpoint that any attempt at this job has left."""
        for holder in self._holders():
            with tempfile.TemporaryDirectory() as scratch, suppress(Exception):  # of any store
                name = holder.data.tags[_FILE_TAG]
                shutil.move(
                    self.client.download_artifacts(holder.info.run_id, name, scratch), target
                )
                return True
        return False

    def clear(self) -> None:
        for holder in self._holders():
            # Another user's run may be read-only, and that is no reason to fail a finished job.
            with suppress(MlflowException, OSError):
                self.client.delete_tag(holder.info.run_id, _JOB_TAG)
                store = get_artifact_repository(holder.info.artifact_uri, tracking_uri())
                store.delete_artifacts(_FOLDER)

    def _holders(self) -> list[Run]:
        return self.client.search_runs([self.run.experiment], f"tags.`{_JOB_TAG}` = '{self.key}'")
