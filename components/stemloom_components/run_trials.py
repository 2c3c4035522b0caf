from stemloom_components.base import component


@component
def run_trials(share: str) -> None:
    """Train, fit, evaluate and register some of a sweep's trials in turn."""
    from stemloom.tasks import sweep

    sweep.run_trials(share)
