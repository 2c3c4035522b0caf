from kfp.dsl import HTML, Artifact, Dataset, Input, Metrics, Model, Output

from stemloom_components.base import component


@component
def register(
    dataset: Input[Dataset],
    networks: Input[list[Model]],
    bundle: Input[Model],
    search: Input[Artifact],
    results: Input[Artifact],
    settings: str,
    metrics: Output[Metrics],
    report: Output[HTML],
) -> int:
    """Log the results to MLflow and register the bundle as a new model version."""
    from pathlib import Path

    from stemloom.steps import register as step

    folders = [Path(network.path) for network in networks]
    paths = [Path(artifact.path) for artifact in (bundle, search, results)]
    version, scores = step.register(
        Path(dataset.path), folders, paths[0], paths[1], paths[2], settings, Path(report.path)
    )
    for name, value in scores.items():
        metrics.log_metric(name, value)
    return version
