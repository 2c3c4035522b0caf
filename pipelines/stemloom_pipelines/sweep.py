"""The sweep pipeline: a training for each combination of a grid, by a fixed number of workers."""

from typing import Any

from kfp import dsl

from stemloom.tracking.names import DEFAULT_MODEL
from stemloom_components.finish import finish
from stemloom_components.list_workers import list_workers
from stemloom_components.plan_sweep import plan_sweep
from stemloom_components.run_trials import run_trials
from stemloom_components.train import train
from stemloom_components.version_data import version_data
from stemloom_pipelines.placement import Placement


def sweep_pipeline(place: Placement) -> Any:
    @dsl.pipeline(name="stemloom-sweep")
    def pipeline(
        grid: str, data: str = "demo", params: str = "{}", model_name: str = DEFAULT_MODEL
    ) -> None:
        """Train a model for each combination of parameters, as sibling MLflow runs.

        Args:
            grid: YAML with the values of each key, such as {filter.iterations: [1, 2]}.
            data: demo, s3://BUCKET/PREFIX or dvc:REPOSITORY#REVISION:PATH. Several
                are given as {"data": ["A", "B"]}.
            params: The parameters that all trials share.
            model_name: The registered model that gets a version per trial.
        """
        with dsl.ExitHandler(place(finish()), name="steps"):
            pinned = place(version_data(data=data, params=params)).output
            planned = plan_sweep(
                pinned_data=pinned,
                params=params,
                grid=grid,
                model_name=model_name,
                gpus=place.gpus,
                workers=place.trials,
            )
            place(planned, "heavy")
            with dsl.ParallelFor(planned.outputs["Output"]) as lane:
                shared = place(train(lane=lane), "accelerated")
            workers = place(list_workers(shares=planned.outputs["shares"])).after(shared)
            with dsl.ParallelFor(workers.output) as share:
                place(run_trials(share=share), "accelerated")

    return pipeline
