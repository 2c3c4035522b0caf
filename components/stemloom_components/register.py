from kfp.dsl import HTML, Artifact, Metrics, Model, Output

from stemloom_components.base import component


@component
def register(
    work: str,
    bundle: Output[Model],
    scores: Output[Artifact],
    metrics: Output[Metrics],
    report: Output[HTML],
) -> int:
    """Log the results to MLflow and register the bundle as a new model version."""
    from pathlib import Path

    from stemloom.tasks import training

    version, main = training.register(work, Path(bundle.path), Path(scores.path), Path(report.path))
    for name, value in main.items():
        metrics.log_metric(name, value)
    return version
