"""Stemloom: train, blend, evaluate and ship audio source separation models.

The names in `__all__` are the public interface. They load on first use, because torch and numba
take seconds to import.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stemloom.filters.wiener import wiener
    from stemloom.metrics.bss import bss_eval
    from stemloom.serving.separator import Separator
    from stemloom.support.errors import StemloomError
    from stemloom_pipelines.api.evaluating import evaluate
    from stemloom_pipelines.api.running import run
    from stemloom_pipelines.api.submitting import submit

__version__ = "0.2.0"
__all__ = ["Separator", "StemloomError", "bss_eval", "evaluate", "run", "submit", "wiener"]

_HOMES = {
    "Separator": "stemloom.serving.separator",
    "StemloomError": "stemloom.support.errors",
    "bss_eval": "stemloom.metrics.bss",
    "evaluate": "stemloom_pipelines.api.evaluating",
    "run": "stemloom_pipelines.api.running",
    "submit": "stemloom_pipelines.api.submitting",
    "wiener": "stemloom.filters.wiener",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stemloom' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
