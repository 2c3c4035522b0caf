from kfp.dsl import Artifact, Input, Model, Output

from stemloom_components.base import component


@component
def fit(
    dataset: str,
    networks: Input[list[Model]],
    settings: str,
    bundle: Output[Model],
    search: Output[Artifact],
) -> None:
    """Choose the blending weights and the filter on valid, and write the bundle."""
    from pathlib import Path

    from stemloom.data.prepared import unpack
    from stemloom.steps import fit as step

    folders = [Path(network.path) for network in networks]
    step.fit(unpack(dataset), folders, settings, Path(bundle.path), Path(search.path))
