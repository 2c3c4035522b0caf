from stemloom_components.base import component


@component
def separate_shard(settings: str) -> None:
    """Separate one shard's songs, skipping those that are done."""
    from stemloom.tasks import separation

    separation.separate_shard(settings)
