"""Checkpoints in MLflow's artifact store, where a retry on another machine finds them.

Each attempt at a job writes only to its own run, and to two files in turn. Before it writes one,
it tags the run with the step. A file is thus never further than its tag says, and a search for
the furthest downloads only those that could beat what it has.
"""

import math
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from stemloom.support.errors import StemloomError
from stemloom.support.events import Note
from stemloom.support.files import partial_path
from stemloom.tracking.artifacts import Artifacts
from stemloom.tracking.outages import is_outage, patiently
from stemloom.tracking.runs import PARENT_TAG, TrackedRun
from stemloom.training.checkpoints import checkpoint_step

_FOLDER = "checkpoints"
_FILES = [f"{_FOLDER}/{slot}.safetensors" for slot in (0, 1)]
_JOB_TAG = "stemloom.checkpoint_of"
_FILE_TAG = "stemloom.checkpoint"  # the last whole one
_STEP_TAG = "stemloom.checkpoint_step"
_AT_MOST_TAGS = [f"stemloom.checkpoint_at_most.{slot}" for slot in (0, 1)]


class CheckpointStore:
    def __init__(self, run: TrackedRun, keys: list[str]) -> None:
        self.run = run
        self.keys = keys  # the one to write under, then those of earlier releases
        self.slot = 0
        self.step = -1

    def keep(self, file: Path) -> None:
        """Upload the file as it is now, unless a further one is there. It may be repeated."""
        with _scratch(file) as scratch:
            held = scratch / Path(_FILES[self.slot]).name
            try:
                link_or_copy(file, held)
            except FileNotFoundError:  # another run has just finished the same job
                return
            step = checkpoint_step(held)
            if step <= self.step:
                return
            self.run.set_tags({_AT_MOST_TAGS[self.slot]: str(step)})
            Artifacts(self.run.artifact_uri).put(held, _FOLDER)
        self.run.set_tags(
            {_JOB_TAG: self.keys[0], _FILE_TAG: _FILES[self.slot], _STEP_TAG: str(step)}
        )
        self.slot = 1 - self.slot
        self.step = step

    def fetch(self, target: Path, beyond: int, note: Note) -> int:
        """Put at `target` the furthest checkpoint of any attempt, if it is `beyond` that step.

        Returns the further of the two steps. An outage is waited for, and never passed over.
        """
        holders = patiently(self._holders, note)
        candidates = [
            (float(holder.tags.get(tag, math.inf)), holder, file)  # format 1 has no such tags
            for holder in holders
            for tag, file in zip(_AT_MOST_TAGS, _FILES, strict=True)
            if tag in holder.tags or _STEP_TAG not in holder.tags
        ]
        for at_most, holder, file in sorted(candidates, key=lambda candidate: -candidate[0]):
            if at_most > beyond:
                beyond = patiently(partial(_take, holder, file, target, beyond, note), note)
        return beyond

    def _holders(self) -> list[TrackedRun]:
        """Those of earlier releases get today's key, so that they are cleared with the others."""
        holders = [run for run in _all_holders() if run.tags[_JOB_TAG] in self.keys]
        for holder in holders:
            if holder.tags[_JOB_TAG] != self.keys[0]:
                with _if_allowed(lambda text: None):
                    holder.set_tags({_JOB_TAG: self.keys[0]})
        return holders

    def trim(self) -> None:
        """Keep the last file alone."""
        if self.step >= 0:
            with _if_allowed(lambda text: None):  # `clear_checkpoints` says so
                Artifacts(self.run.artifact_uri).delete(_FILES[self.slot])


def clear_checkpoints(run: TrackedRun, totals: list[dict[str, float]], note: Note) -> None:
    """Delete those of the trainings with these `totals`, whose networks `run` has registered.

    A training does not do that itself, as it is tried again if its network cannot be stored.
    """
    holders = _all_holders()
    spent = {
        holder.tags[_JOB_TAG]
        for holder in holders
        if holder.tags.get(PARENT_TAG) == run.id or any(map(holder.ended_with, totals))
    }
    for holder in holders:
        if holder.tags[_JOB_TAG] in spent and not holder.may_train_for_others(run):
            with _if_allowed(note):
                Artifacts(holder.artifact_uri).delete(_FOLDER)
                run.client.delete_tag(holder.id, _JOB_TAG)


def link_or_copy(file: Path, target: Path) -> None:
    """A checkpoint is replaced but never changed, so a link is as good as a copy."""
    try:
        os.link(file, target)
    except OSError:
        shutil.copyfile(file, target)


def _all_holders() -> list[TrackedRun]:
    return TrackedRun.search(f"tags.`{_JOB_TAG}` LIKE '%'")


def _take(holder: TrackedRun, file: str, target: Path, beyond: int, note: Note) -> int:
    artifacts = Artifacts(holder.artifact_uri)
    origin = f"{file} of MLflow run {holder.id[:8]}"
    if file not in artifacts.paths(_FOLDER):
        if file == holder.tags.get(_FILE_TAG):
            note(f"{origin}: the checkpoint is missing. Training goes on without it.")
        return beyond
    with _scratch(target) as scratch:
        fetched = artifacts.get(file, scratch)
        try:
            step = checkpoint_step(fetched)
        except StemloomError as error:
            note(f"{str(error).replace(str(fetched), origin)} Training goes on without it.")
            return beyond
        if step > beyond:
            fetched.replace(target)
    return max(step, beyond)


@contextmanager
def _scratch(beside: Path) -> Iterator[Path]:
    """On the same disk, and under a name that is cleared away after a kill."""
    folder = partial_path(beside)
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _if_allowed(note: Note) -> Iterator[None]:
    """A run may be read-only, or cleared by another, and that is no reason to fail."""
    try:
        yield
    except Exception as error:
        if is_outage(error):
            raise
        note(f"A spent checkpoint could not be deleted from MLflow ({error}).")
