"""A guided search in MLflow: the parent run, whose tags hold the record of each trial."""

import json
from typing import Any

from stemloom.support.files import check_format
from stemloom.tracking.runs import TrackedRun

FORMAT_VERSION = 1
SEARCH_TAG = "stemloom.search"  # the version of the records' format
_TRIAL = "stemloom.search.trial."


def read_trials(run: TrackedRun) -> list[dict[str, Any]]:
    """In the order of their numbers."""
    tags = run.client.get_run(run.id).data.tags
    check_format({"format_version": int(tags[SEARCH_TAG])}, FORMAT_VERSION, run.name)
    return [json.loads(tags[key]) for key in sorted(tags) if key.startswith(_TRIAL)]


def write_trial(run: TrackedRun, trial: dict[str, Any]) -> None:
    run.set_tags({f"{_TRIAL}{trial['number']:04d}": json.dumps(trial)})
