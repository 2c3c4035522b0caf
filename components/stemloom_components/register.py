from kfp.dsl import HTML, Artifact, Input, Metrics, Model, Output

from stemloom_components.base import component


@component
def register(
    dataset: str,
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

    from stemloom.data.prepared import unpack
    from stemloom.steps import register as step

    folders = [Path(network.path) for network in networks]
    paths = [Path(artifact.path) for artifact in (bundle, search, results)]
    version, scores = step.register(
        unpack(dataset), folders, paths[0], paths[1], paths[2], settings, Path(report.path)
    )
    for name, value in scores.items():
        metrics.log_metric(name, value)
    return version
