from stemloom_components.base import component


@component
def gate(dataset: str, version: int, settings: str) -> str:
    """Promote the new version if it beats the production one on valid."""

    from stemloom.data.prepared import unpack
    from stemloom.steps import gate as step

    return step.gate(unpack(dataset), version, settings)
