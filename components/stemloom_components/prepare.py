from typing import NamedTuple

from stemloom_components.base import component


# kfp.local loops only over an output that is named Output.
@component
def prepare(pinned_data: str, params: str, model_name: str, gpus: int) -> NamedTuple(  # type: ignore[valid-type]
    "Prepared", [("Output", list), ("work", str)]
):
    """Open the MLflow run, decode new tracks into the store, and list the networks to train."""
    from stemloom.tasks import training

    return training.prepare(pinned_data, params, model_name, gpus)
