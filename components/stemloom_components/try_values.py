from stemloom_components.base import component


@component
def try_values(share: str, gpus: int) -> None:
    """Propose, train and score some of a search's trials in turn."""
    from stemloom.tasks import search

    search.try_values(share, gpus)
