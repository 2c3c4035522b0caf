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

__version__ = "0.2.0"
__all__ = ["Separator", "StemloomError", "bss_eval", "wiener"]

_HOMES = {
    "Separator": "serving.separator",
    "StemloomError": "support.errors",
    "bss_eval": "metrics.bss",
    "wiener": "filters.wiener",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'stemloom' has no attribute {name!r}")
    return getattr(import_module(f"stemloom.{_HOMES[name]}"), name)
