from stemloom_components.base import component


@component
def list_workers(shares: str) -> list:
    """List the workers' shares for the second loop, as a task can feed only one."""
    from stemloom.tasks import sweep

    return sweep.list_workers(shares)
