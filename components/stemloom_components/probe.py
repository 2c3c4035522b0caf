from stemloom_components.base import component


@component
def probe(secrets: list, scratch: str) -> None:
    """Report the device, the secrets, the scratch space, MLflow and S3 as a task sees them."""
    from stemloom.steps import probe as step

    step.probe(secrets, scratch)
