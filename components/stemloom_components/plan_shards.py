from stemloom_components.base import component


@component
def plan_shards(songs: str, output: str, model: str, shards: int) -> list:
    """Pin the model's version and list the shards."""
    from stemloom.steps import plan_shards as step

    return step.plan_shards(songs, output, model, shards)
