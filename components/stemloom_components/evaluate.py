from stemloom_components.base import component


@component
def evaluate(shards: str) -> None:
    """Separate a shard of the test split, and put every system's scores in the store."""
    from stemloom.tasks import training

    training.evaluate(shards)
