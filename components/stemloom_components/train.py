from stemloom_components.base import component


@component
def train(lane: str) -> None:
    """Train some of the networks in turn, and put them in the store."""
    from stemloom.tasks import training

    training.train(lane)
