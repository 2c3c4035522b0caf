from stemloom_components.base import component


@component
def gate(work: str, version: int) -> str:
    """Promote the new version if it beats the production one on valid."""
    from stemloom.tasks import training

    return training.gate(work, version)
