from kfp.dsl import PipelineTaskFinalStatus

from stemloom_components.base import component


@component
def finish(status: PipelineTaskFinalStatus) -> None:
    """Mark the run as failed in MLflow if a step failed."""
    from stemloom.tasks import training

    training.finish(status.state)
