"""The batch pipeline: separate the songs under an S3 prefix in parallel shards."""

from typing import Any

from kfp import dsl

from stemloom.tracking.names import PRODUCTION_MODEL
from stemloom_components.plan_shards import plan_shards
from stemloom_components.separate_shard import separate_shard
from stemloom_pipelines.placement import Placement


def separation_pipeline(place: Placement) -> Any:
    @dsl.pipeline(name="stemloom-separation")
    def pipeline(
        songs: str, output: str, model: str = PRODUCTION_MODEL, shards: int = 4, options: str = "{}"
    ) -> None:
        """Separate every song under an S3 prefix that is not done yet.

        Args:
            songs: s3://BUCKET/PREFIX of the audio files.
            output: s3://BUCKET/PREFIX for the stems.
            model: models:/NAME@ALIAS or models:/NAME/VERSION.
            shards: The number of tasks that share the songs.
            options: YAML with any of only, format, bit_depth and bit_rate.
        """
        planned = place(
            plan_shards(songs=songs, output=output, model=model, shards=shards, options=options)
        )
        with dsl.ParallelFor(planned.output, parallelism=place.parallel) as shard:
            place(separate_shard(settings=shard), "accelerated")

    return pipeline
