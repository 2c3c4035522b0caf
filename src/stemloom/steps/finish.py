"""The last step of a pipeline run, which runs whether or not the others succeeded."""

import os

from stemloom.tracking.names import RUN_KEY_VARIABLE
from stemloom.tracking.runs import close_pipeline_run


def finish(state: str) -> None:
    """`state` is KFP's word for how the run ended."""
    status = {"SUCCEEDED": "FINISHED", "COMPLETE": "FINISHED", "CANCELLED": "KILLED"}
    close_pipeline_run(os.environ[RUN_KEY_VARIABLE], status.get(state.upper(), "FAILED"))
