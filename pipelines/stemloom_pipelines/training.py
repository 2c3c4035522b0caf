"""The training pipeline. It only wires components together."""

from kfp import dsl, kubernetes

from stemloom.tracking.names import DEFAULT_MODEL, RUN_KEY_VARIABLE
from stemloom_components.base import IMAGE
from stemloom_components.evaluate import evaluate
from stemloom_components.fit import fit
from stemloom_components.list_items import list_items
from stemloom_components.plan import plan
from stemloom_components.prepare import prepare
from stemloom_components.register import register
from stemloom_components.train import train
from stemloom_components.version_data import version_data


def training_pipeline(image: str = IMAGE, parallel: int = 2) -> dsl.base_component.BaseComponent:
    """`parallel` is the number of networks that train at once."""

    def place(task: dsl.PipelineTask, cached: bool) -> dsl.PipelineTask:
        task.set_container_image(image).set_caching_options(cached)
        kubernetes.use_field_path_as_env(
            task, RUN_KEY_VARIABLE, "metadata.labels['pipeline/runid']"
        )
        return kubernetes.use_config_map_as_env(
            task, "stemloom", {"MLFLOW_TRACKING_URI": "MLFLOW_TRACKING_URI"}
        )

    @dsl.pipeline(name="stemloom-training")
    def pipeline(data: str = "demo", params: str = "{}", model_name: str = DEFAULT_MODEL) -> int:
        """Train, blend, filter, evaluate and register a source separation model.

        Args:
            data: The dataset.
            params: A parameter file's YAML, such as {preset: quick}.
            model_name: The registered model that gets the new version.
        """
        pinned = place(version_data(data=data), False).output
        planned = plan(pinned_data=pinned, params=params, model_name=model_name)
        settings = place(planned, False).outputs
        dataset = place(prepare(settings=settings["prepare"]), True).output
        jobs = place(list_items(items=settings["jobs"]), True).output
        with dsl.ParallelFor(jobs, parallelism=parallel) as job:
            network = place(train(dataset=dataset, settings=job), True).output
        # The compiler changes a Collected in place, so each consumer gets its own.
        fitted = fit(dataset=dataset, networks=dsl.Collected(network), settings=settings["fit"])
        place(fitted, True)
        bundle, search = fitted.outputs["bundle"], fitted.outputs["search"]
        scored = place(
            evaluate(dataset=dataset, bundle=bundle, settings=settings["evaluate"]), True
        )
        registered = register(
            dataset=dataset,
            networks=dsl.Collected(network),
            bundle=bundle,
            search=search,
            results=scored.output,
            settings=settings["register"],
        )
        return place(registered, False).output

    return pipeline
