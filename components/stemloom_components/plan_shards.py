from stemloom_components.base import component


@component
def plan_shards(songs: str, output: str, model: str, shards: int, options: str) -> list:
    """Pin the model's version and list the shards."""
    from stemloom.tasks import separation

    return separation.plan_shards(songs, output, model, shards, options)
