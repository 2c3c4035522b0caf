"""The last step of a pipeline run, which runs whether or not the others succeeded."""

import os

from stemloom.support.events import note
from stemloom.tracking.names import RUN_KEY_VARIABLE
from stemloom.tracking.outages import patiently
from stemloom.tracking.runs import close_pipeline_run

_STATUS = {
    "SUCCEEDED": "FINISHED",
    "COMPLETE": "FINISHED",
    "CANCELED": "KILLED",
    "CANCELLED": "KILLED",
}


def finish(state: str) -> None:
    """`state` is KFP's word for how the run ended. It is RUNNING if a launcher was killed."""
    key = os.environ[RUN_KEY_VARIABLE]
    status = _STATUS.get(state.upper(), "FAILED")
    patiently(lambda: close_pipeline_run(key, status), note)
