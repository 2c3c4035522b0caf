"""stemloom rollback"""

from stemloom.tracking.names import DEFAULT_MODEL, PRODUCTION
from stemloom_cli.options import NoteText, OnlyModel


def rollback(name: OnlyModel = None, note: NoteText = None) -> None:
    """Return to the version that was in production before the current one."""
    from stemloom.registry import promotion
    from stemloom.registry.versions import only_model
    from stemloom.tracking.client import connect_to_read

    name = name or only_model(connect_to_read(DEFAULT_MODEL))
    left, restored = promotion.rollback(name, note)
    print(f"models:/{name}@{PRODUCTION} is version {restored} again, in place of version {left}.")
