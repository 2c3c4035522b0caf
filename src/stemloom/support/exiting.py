"""A quicker end for Stemloom's own processes."""

import atexit
import gc


def skip_last_collection() -> None:
    """With torch and MLflow loaded, Python's last search for cycles takes over a second."""
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
