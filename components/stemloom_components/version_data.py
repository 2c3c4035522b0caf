from stemloom_components.base import component


@component
def version_data(data: str, params: str) -> str:
    """Pin the dataset by the hash of its content."""
    from stemloom.tasks import training

    return training.version_data(data, params)
