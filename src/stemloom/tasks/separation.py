"""The tasks of the pipeline that separates a batch of songs."""

from stemloom.tasks.attempts import task


@task
def plan_shards(songs: str, output: str, model: str, shards: int, options: str = "{}") -> list[str]:
    from stemloom.steps import plan_shards as step

    return step.plan_shards(songs, output, model, shards, options)


@task
def separate_shard(settings: str) -> None:
    from stemloom.steps import separate_shard as step

    step.separate_shard(settings)
