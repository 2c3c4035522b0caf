"""stemloom rollback"""

from stemloom.tracking.names import DEFAULT_MODEL, PRODUCTION
from stemloom_cli.options import ModelName


def rollback(name: ModelName = DEFAULT_MODEL) -> None:
    """Return to the version that was in production before the current one."""
    from stemloom.registry import promotion

    left, restored = promotion.rollback(name)
    print(f"models:/{name}@{PRODUCTION} is version {restored} again, in place of version {left}.")
