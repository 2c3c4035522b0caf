from stemloom_components.base import component


@component
def prepare(settings: str) -> str:
    """Split the dataset, decode its new tracks into the store, and give its key."""
    from stemloom.steps import prepare as step

    return step.prepare(settings)
