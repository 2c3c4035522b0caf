"""The networks, by the `kind` that parameter files use. A new network adds one line here."""

from importlib import import_module
from typing import Any

from stemloom.models.base import Network

NETWORKS = {
    "blstm": ("stemloom.models.blstm", "Blstm"),
    "fnn": ("stemloom.models.fnn", "Fnn"),
}


def network_class(kind: str) -> type[Network]:
    module, name = NETWORKS[kind]
    return getattr(import_module(module), name)


def build_network(settings: dict[str, Any], channels: int) -> Network:
    cls = network_class(settings["kind"])
    return cls(cls.settings_class.model_validate(settings), channels)
