"""The search pipeline: workers try the values that Optuna proposes, and the best is registered."""

from typing import Any

from kfp import dsl

from stemloom.tracking.names import DEFAULT_MODEL
from stemloom_components.finish import finish
from stemloom_components.plan_search import plan_search
from stemloom_components.register_best import register_best
from stemloom_components.try_values import try_values
from stemloom_components.version_data import version_data
from stemloom_pipelines.placement import Placement


def search_pipeline(place: Placement) -> Any:
    @dsl.pipeline(name="stemloom-search")
    def pipeline(
        grid: str,
        trials: int = 20,
        data: str = "demo",
        params: str = "{}",
        model_name: str = DEFAULT_MODEL,
    ) -> None:
        """Search ranges of parameters on valid. The same arguments resume a search.

        Args:
            grid: YAML with each key's range or values, such as {filter.iterations: 1..4}.
            trials: The number of trials.
            data: demo, s3://BUCKET/PREFIX or dvc:REPOSITORY#REVISION:PATH. Several
                are given as {"data": ["A", "B"]}.
            params: The parameters that all trials share.
            model_name: The registered model that gets the best trial as a version.
        """
        with dsl.ExitHandler(place(finish()), name="steps"):
            pinned = place(version_data(data=data, params=params)).output
            planned = plan_search(
                pinned_data=pinned,
                params=params,
                grid=grid,
                trials=trials,
                model_name=model_name,
                workers=place.trials,
            )
            place(planned)
            with dsl.ParallelFor(planned.outputs["Output"]) as share:
                tried = place(try_values(share=share, gpus=place.gpus), "accelerated")
            best = register_best(search_key=planned.outputs["search"], gpus=place.gpus)
            place(best, "scoring").after(tried)

    return pipeline
