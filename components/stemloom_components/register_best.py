from stemloom_components.base import component


@component
def register_best(search_key: str, gpus: int) -> None:
    """Show which parameters mattered, and evaluate and register the best trial."""
    from stemloom.tasks import search

    search.register_best(search_key, gpus)
