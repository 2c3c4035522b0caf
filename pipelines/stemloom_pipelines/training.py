"""The training pipeline. Like the others, it only wires components together."""

from typing import Any

from kfp import dsl

from stemloom.tracking.names import DEFAULT_MODEL
from stemloom_components.evaluate import evaluate
from stemloom_components.finish import finish
from stemloom_components.fit import fit
from stemloom_components.gate import gate
from stemloom_components.prepare import prepare
from stemloom_components.register import register
from stemloom_components.train import train
from stemloom_components.version_data import version_data
from stemloom_pipelines.placement import Placement


def training_pipeline(place: Placement) -> Any:
    @dsl.pipeline(name="stemloom-training")
    def pipeline(
        data: str = "demo",
        params: str = "{}",
        model_name: str = DEFAULT_MODEL,
        promote: bool = False,
    ) -> None:
        """Train, blend, filter, evaluate and register a source separation model.

        Args:
            data: demo, s3://BUCKET/PREFIX or dvc:REPOSITORY#REVISION:PATH. Several
                are given as {"data": ["A", "B"]}.
            params: A parameter file's YAML, such as {preset: quick}.
            model_name: The registered model that gets the new version.
            promote: Whether to put the new version before the promotion gate.
        """
        with dsl.ExitHandler(place(finish()), name="steps"):
            pinned = place(version_data(data=data, params=params)).output
            prepared = prepare(
                pinned_data=pinned, params=params, model_name=model_name, gpus=place.gpus
            )
            place(prepared, "heavy")
            with dsl.ParallelFor(prepared.outputs["Output"], parallelism=place.parallel) as lane:
                trained = place(train(lane=lane), "accelerated")
            fitted = place(fit(work=prepared.outputs["work"]), "scoring").after(trained)
            with dsl.ParallelFor(fitted.outputs["Output"], parallelism=place.parallel) as shards:
                scored = place(evaluate(shards=shards), "scoring")
            work = fitted.outputs["work"]
            registered = place(register(work=work)).after(scored)
            with dsl.If(promote == True):  # noqa: E712 (KFP builds the condition from ==)
                place(gate(work=work, version=registered.outputs["Output"]), "scoring")

    return pipeline
